import { useTransition } from 'react';
import { graphql, useFragment, useRefetchableFragment } from 'react-relay';
import type { Seller_product$key } from './__generated__/Seller_product.graphql';
import type { Seller_user$key } from './__generated__/Seller_user.graphql';
import { ProductLink } from './ProductLink';

/** `seller` and `listings` are in no service: they are the two links in gateway.toml. */
export function Seller({ product }: { product: Seller_product$key }) {
  const { seller } = useFragment(
    graphql`
      fragment Seller_product on Product {
        seller {
          ...Seller_user
        }
      }
    `,
    product,
  );
  return seller ? <Shelf user={seller} /> : <p className="muted">The maker has left the market.</p>;
}

function Shelf({ user }: { user: Seller_user$key }) {
  const [isRefetching, startTransition] = useTransition();
  const [{ name, city, listings }, refetch] = useRefetchableFragment(
    graphql`
      fragment Seller_user on User
      @refetchable(queryName: "SellerRefetchQuery")
      @argumentDefinitions(count: { type: "Int", defaultValue: 4 }) {
        name
        city
        listings(first: $count) {
          totalCount
          nodes {
            id
            ...ProductLink_product
          }
        }
      }
    `,
    user,
  );

  return (
    <>
      <h3>
        Made by {name} <small className="muted">{city}</small>
      </h3>
      {listings?.nodes.map((listing) => <ProductLink key={listing.id} product={listing} />)}
      {listings && listings.nodes.length < listings.totalCount && (
        <button disabled={isRefetching} onClick={() => startTransition(() => void refetch({ count: listings.totalCount }))}>
          Show all {listings.totalCount}
        </button>
      )}
    </>
  );
}
