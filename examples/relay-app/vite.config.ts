import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';
import relay from 'vite-plugin-relay';

export default defineConfig({
  plugins: [react(), relay],
  server: {
    // Through the proxy the app and the gateway share an origin, so the gateway needs no CORS settings.
    proxy: { '/graphql': { target: 'http://127.0.0.1:4000', ws: true } },
  },
});
