import { graphql, usePaginationFragment } from 'react-relay';
import type { ProductList_query$key } from './__generated__/ProductList_query.graphql';
import { ProductLink } from './ProductLink';

export function ProductList({ query, selectedId }: { query: ProductList_query$key; selectedId: string }) {
  const { data, hasNext, loadNext, isLoadingNext } = usePaginationFragment(
    graphql`
      fragment ProductList_query on Query
      @refetchable(queryName: "ProductListPaginationQuery")
      @argumentDefinitions(count: { type: "Int", defaultValue: 9 }, cursor: { type: "String" }) {
        products(first: $count, after: $cursor) @connection(key: "ProductList_products") {
          edges {
            node {
              id
              ...ProductLink_product
            }
          }
        }
      }
    `,
    query,
  );

  return (
    <nav aria-label="Products">
      {data.products.edges.map(({ node }) => (
        <ProductLink key={node.id} product={node} selected={node.id === selectedId} />
      ))}
      {hasNext && (
        <button disabled={isLoadingNext} onClick={() => loadNext(9)}>
          More products
        </button>
      )}
    </nav>
  );
}
