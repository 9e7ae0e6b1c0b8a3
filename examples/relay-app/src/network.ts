// A Relay network layer for nodestitch: persisted or plain queries, @defer and @stream, subscriptions and @live.
import { createClient } from 'graphql-ws';
import { meros } from 'meros/browser';
import { getRequest, Network, Observable } from 'relay-runtime';
import type { GraphQLResponse, GraphQLTaggedNode, RequestParameters, Variables } from 'relay-runtime';

/** Wrap each `@live` query in this. Relay's hooks go by a mark that its compiler does not set. */
export function live<Query extends GraphQLTaggedNode>(query: Query) {
  Object.assign(getRequest(query).params.metadata, { live: true });
  return query;
}

export function createNetwork(url: string) {
  const socket = createClient({ url: new URL(url, location.href).href.replace(/^http/, 'ws') });
  // Sent back so that any gateway instance answers with this client's latest write applied.
  let lastWrite: string | null = null;

  async function post(body: object, signal: AbortSignal, deliver: (payload: GraphQLResponse) => void) {
    const headers = new Headers({ 'content-type': 'application/json', accept: 'multipart/mixed, application/json' });
    if (lastWrite) headers.set('nodestitch-after', lastWrite);
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body), signal });
    lastWrite = response.headers.get('nodestitch-after') ?? lastWrite;

    const parts = await meros<GraphQLResponse>(response);
    if (parts instanceof Response) return deliver(await parts.json());
    for await (const part of parts) if (part.json) deliver(part.body);
  }

  const overHttp = (request: RequestParameters, variables: Variables) =>
    Observable.create<GraphQLResponse>((sink) => {
      const abort = new AbortController();
      post(toBody(request, variables), abort.signal, sink.next).then(sink.complete, (error) => {
        if (!abort.signal.aborted) sink.error(error);
      });
      return () => abort.abort();
    });

  const overSocket = (request: RequestParameters, variables: Variables) =>
    Observable.create<GraphQLResponse>((sink) => {
      let hasResult = false;
      // graphql-ws insists on a `query`. The gateway ignores an empty one beside a persisted id.
      return socket.subscribe({ ...toBody(request, variables), query: request.text ?? '' }, {
        next(payload) {
          // Relay ends a query at a result without data. The gateway tries again, so the last good one stays.
          if (request.metadata.live && hasResult && !payload.data) return console.warn(request.name, payload.errors);
          hasResult = true;
          sink.next(payload as GraphQLResponse);
        },
        error: (cause) => sink.error(new Error(`${request.name} failed`, { cause })),
        complete: sink.complete,
      });
    });

  return Network.create((request, variables) => (request.metadata.live ? overSocket : overHttp)(request, variables), overSocket);
}

function toBody({ id, text }: RequestParameters, variables: Variables) {
  return id ? { doc_id: id, variables } : { query: text, variables };
}
