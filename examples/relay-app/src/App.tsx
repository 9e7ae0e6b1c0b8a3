import { Suspense } from 'react';
import { graphql, useLazyLoadQuery } from 'react-relay';
import type { AppQuery } from './__generated__/AppQuery.graphql';
import { ErrorBoundary } from './ErrorBoundary';
import { ProductList } from './ProductList';
import { ProductPage } from './ProductPage';
import { useLocationHash } from './useLocationHash';

export function App() {
  const data = useLazyLoadQuery<AppQuery>(
    graphql`
      query AppQuery {
        viewer {
          name
        }
        featured: products(first: 1) {
          nodes {
            id
          }
        }
        ...ProductList_query
      }
    `,
    {},
  );
  // A global id is all that a page needs: the gateway finds the service from it.
  const productId = useLocationHash() || data.featured.nodes[0].id;

  return (
    <div className="app">
      <header>
        <h1>Kiln Market</h1>
        <p className="muted">Three services, one Relay app</p>
        <p className="viewer">Signed in as {data.viewer?.name}</p>
      </header>
      <ProductList query={data} selectedId={productId} />
      <main>
        <ErrorBoundary key={productId}>
          <Suspense fallback={<p className="notice">Loading…</p>}>
            <ProductPage id={productId} />
          </Suspense>
        </ErrorBoundary>
      </main>
    </div>
  );
}
