import { StrictMode, Suspense } from 'react';
import { createRoot } from 'react-dom/client';
import { RelayEnvironmentProvider } from 'react-relay';
import { Environment } from 'relay-runtime';
import { App } from './App';
import { ErrorBoundary } from './ErrorBoundary';
import { createNetwork } from './network';
import './style.css';

const environment = new Environment({ network: createNetwork('/graphql') });

createRoot(document.getElementById('root') as HTMLElement).render(
  <StrictMode>
    <RelayEnvironmentProvider environment={environment}>
      <ErrorBoundary>
        <Suspense fallback={<p className="notice">Opening the market…</p>}>
          <App />
        </Suspense>
      </ErrorBoundary>
    </RelayEnvironmentProvider>
  </StrictMode>,
);
