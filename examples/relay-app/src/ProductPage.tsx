import { Suspense } from 'react';
import { graphql, useLazyLoadQuery } from 'react-relay';
import type { ProductPageQuery } from './__generated__/ProductPageQuery.graphql';
import { formatStars } from './format';
import { Price } from './Price';
import { ProductPicture } from './ProductPicture';
import { Reviews } from './Reviews';
import { Seller } from './Seller';

export function ProductPage({ id }: { id: string }) {
  const { node, viewer } = useLazyLoadQuery<ProductPageQuery>(
    // The seller takes two more round trips behind the gateway, so the page does not wait for it.
    graphql`
      query ProductPageQuery($id: ID!) {
        viewer {
          id
        }
        node(id: $id) {
          ... on Product @alias(as: "product") {
            name
            description
            averageRating
            ...ProductPicture_product
            ...Reviews_product
            ...Seller_product @defer
          }
        }
      }
    `,
    { id },
    // Shows what the store has at once, and catches up on reviews written since the last visit.
    { fetchPolicy: 'store-and-network' },
  );
  const product = node?.product;
  if (!product) return <p className="notice">There is no such product.</p>;

  return (
    <>
      <section className="card product" aria-label="Product">
        <ProductPicture product={product} />
        <div>
          <h2>{product.name}</h2>
          {product.averageRating != null && (
            <p>
              <span className="stars">{formatStars(product.averageRating)}</span> {product.averageRating.toFixed(1)}
            </p>
          )}
          <p className="muted">{product.description}</p>
          <Suspense fallback={<p className="price">…</p>}>
            <Price productId={id} />
          </Suspense>
        </div>
      </section>
      <Reviews product={product} viewerId={viewer?.id} />
      <section className="card" aria-label="Seller">
        <Suspense fallback={<p className="muted">Finding the maker…</p>}>
          <Seller product={product} />
        </Suspense>
      </section>
    </>
  );
}
