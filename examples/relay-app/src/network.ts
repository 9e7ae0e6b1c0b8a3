// A Relay network layer for nodestitch: persisted or plain queries, @defer and @stream, and subscriptions.
import { createClient } from 'graphql-ws';
import { meros } from 'meros/browser';
import { Network, Observable, type GraphQLResponse, type RequestParameters, type Variables } from 'relay-runtime';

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

  return Network.create(
    (request, variables) =>
      Observable.create((sink) => {
        const abort = new AbortController();
        post(toBody(request, variables), abort.signal, sink.next).then(sink.complete, (error) => {
          if (!abort.signal.aborted) sink.error(error);
        });
        return () => abort.abort();
      }),
    (request, variables) =>
      Observable.create((sink) =>
        // graphql-ws insists on a `query`. The gateway ignores an empty one beside a persisted id.
        socket.subscribe({ ...toBody(request, variables), query: request.text ?? '' }, {
          next: (payload) => sink.next(payload as GraphQLResponse),
          error: (cause) => sink.error(new Error(`Subscription ${request.name} failed`, { cause })),
          complete: sink.complete,
        }),
      ),
  );
}

function toBody({ id, text }: RequestParameters, variables: Variables) {
  return id ? { doc_id: id, variables } : { query: text, variables };
}
