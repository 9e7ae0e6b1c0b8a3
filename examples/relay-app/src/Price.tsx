import type { SubmitEvent } from 'react';
import { graphql, useLazyLoadQuery, useMutation } from 'react-relay';
import type { PriceMutation } from './__generated__/PriceMutation.graphql';
import type { PriceQuery } from './__generated__/PriceQuery.graphql';
import { formatPrice } from './format';
import { live } from './network';

export function Price({ productId }: { productId: string }) {
  // No service has a subscription for prices. The gateway sends this again when any mutation changes it.
  const { node } = useLazyLoadQuery<PriceQuery>(
    live(graphql`
      query PriceQuery($id: ID!) @live {
        node(id: $id) {
          ... on Product {
            priceCents
          }
        }
      }
    `),
    { id: productId },
  );
  // The new price comes by the live query too, so that the store has one source for it.
  const [setPrice, isSaving] = useMutation<PriceMutation>(graphql`
    mutation PriceMutation($id: ID!, $priceCents: Int!) {
      setPrice(id: $id, priceCents: $priceCents) {
        id
      }
    }
  `);

  function submit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    const form = event.currentTarget;
    const priceCents = Math.round(Number(new FormData(form).get('euros')) * 100);
    setPrice({ variables: { id: productId, priceCents }, onCompleted: () => form.reset() });
  }

  if (node?.priceCents === undefined) return null;
  return (
    <form className="price-form" onSubmit={submit}>
      <p className="price">{formatPrice(node.priceCents)}</p>
      <input name="euros" type="number" aria-label="New price" placeholder="New price" required min={0} max={9999} step={0.01} />
      <button disabled={isSaving}>Change</button>
    </form>
  );
}
