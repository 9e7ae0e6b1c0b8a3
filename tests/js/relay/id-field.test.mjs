// `[node] id_field` with the matching settings of relay-compiler and relay-runtime.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { postId, startBlog, userId } from './support/blog.mjs';
import { compile, relayClient } from './support/relay.mjs';

test('Relay normalizes and refetches by a renamed id field', async (t) => {
  const { gateway } = await startBlog(t, { toml: '[node]\nid_field = "nodeId"' });
  const { artifacts } = await compile(
    gateway,
    [
      'query AppQuery { me { ...App_user } latest { author { name } } }',
      'fragment App_user on User @refetchable(queryName: "AppRefetchQuery") { name pinned { title } }',
      'mutation AppMutation($id: ID!) { rename(id: $id, name: "Anna") { name } }',
    ],
    { config: { schemaConfig: { nodeInterfaceIdField: 'nodeId', nodeInterfaceIdVariableName: 'nodeId' } } },
  );
  const relay = relayClient(t, gateway, artifacts, { getDataID: (record) => record.nodeId });
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read().me, { nodeId: userId('u1'), name: 'Ann', pinned: { title: 'One' } });
  assert.equal(relay.environment.getStore().getSource().get(postId('p1')).title, 'One');

  await gateway.ask(artifacts.AppMutation.params.text, { id: userId('u1') });
  // The variable that useRefetchableFragment fills.
  const { identifierQueryVariableName } = artifacts.App_user.metadata.refetch.identifierInfo;
  await relay.execute('AppRefetchQuery', { [identifierQueryVariableName]: userId('u1') }).done;
  assert.deepEqual(query.read().latest.map((post) => post.author.name), ['Anna', 'Bo', 'Anna', 'Anna']);
  assert.deepEqual(relay.warnings, []);
});
