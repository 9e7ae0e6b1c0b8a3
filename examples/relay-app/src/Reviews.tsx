import { useMemo } from 'react';
import { graphql, usePaginationFragment, useSubscription } from 'react-relay';
import type { Reviews_product$key } from './__generated__/Reviews_product.graphql';
import type { ReviewsSubscription } from './__generated__/ReviewsSubscription.graphql';
import { Review } from './Review';
import { ReviewForm } from './ReviewForm';

const reviewAdded = graphql`
  subscription ReviewsSubscription($productId: ID!, $connections: [ID!]!) {
    reviewAdded(productId: $productId) {
      reviewEdge @appendEdge(connections: $connections) {
        node {
          ...Review_review
        }
      }
      product {
        averageRating
      }
    }
  }
`;

/** The catalog service owns the product, and the reviews service serves this connection on it. */
export function Reviews({ product, viewerId }: { product: Reviews_product$key; viewerId?: string }) {
  const { data, hasNext, loadNext, isLoadingNext } = usePaginationFragment(
    graphql`
      fragment Reviews_product on Product
      @refetchable(queryName: "ReviewsPaginationQuery")
      @argumentDefinitions(count: { type: "Int", defaultValue: 3 }, cursor: { type: "String" }) {
        id
        reviews(first: $count, after: $cursor) @connection(key: "Reviews_reviews") {
          __id
          edges {
            node {
              id
              ...Review_review
            }
          }
        }
      }
    `,
    product,
  );
  const productId = data.id;
  const connectionId = data.reviews.__id;

  useSubscription<ReviewsSubscription>(
    useMemo(
      () => ({ subscription: reviewAdded, variables: { productId, connections: [connectionId] } }),
      [productId, connectionId],
    ),
  );

  return (
    <section className="card" aria-label="Reviews">
      <h3>
        Reviews <small className="muted">New ones appear as they are posted</small>
      </h3>
      <ul>
        {/* @deleteRecord leaves the edge in place, with a null node. */}
        {data.reviews.edges.map(({ node }) => node && <Review key={node.id} review={node} viewerId={viewerId} />)}
      </ul>
      {hasNext && (
        <button disabled={isLoadingNext} onClick={() => loadNext(3)}>
          More reviews
        </button>
      )}
      {viewerId && <ReviewForm productId={productId} authorId={viewerId} connectionId={connectionId} />}
    </section>
  );
}
