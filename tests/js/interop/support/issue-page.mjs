// Queries for GitHub's schema as relay-compiler writes them: a fragment for each component, and `id`, `__typename` and
// `__isType` wherever Relay's store needs them.
import { getNamedType, isLeafType, isRequiredArgument } from 'graphql';

const NODE_ID = '... on Node { __isNode: __typename id }';
const PAGE_INFO = 'pageInfo { endCursor hasNextPage }';

const COMPONENTS = {
  Avatar_actor: `on Actor { __isActor: __typename login url avatarUrl(size: 40) ... on User { name } ... on Bot { createdAt } }`,
  Reactions_subject: `on Reactable { __isReactable: __typename id viewerCanReact reactionGroups {
    content viewerHasReacted reactors(first: 5) { totalCount nodes { __typename ...Avatar_actor ${NODE_ID} } }
  } }`,
  Comment_comment: `on Comment { __isComment: __typename id bodyHTML createdAt viewerDidAuthor
    author { __typename ...Avatar_actor ${NODE_ID} } editor { __typename ...Avatar_actor ${NODE_ID} } }`,
  Labels_labelable: `on Labelable { __isLabelable: __typename labels(first: 20) { edges { cursor node { id name color __typename } } ${PAGE_INFO} } }`,
};

/** Gives queries by name. Each takes the `$id` of a node. */
export function issuePage(schema) {
  const fragments = { ...COMPONENTS };

  /** A component for each type of a union or interface, which shows a few of its fields and who caused it. */
  function componentsOf(abstractType, suffix, count) {
    return schema.getPossibleTypes(schema.getType(abstractType)).filter(({ name }) => name !== 'Query').map((type) => {
      const fields = Object.values(type.getFields()).filter((field) => !field.args.some(isRequiredArgument));
      // Fields that differ by type need aliases, as they do in an app.
      const leaves = fields.filter((field) => isLeafType(getNamedType(field.type))).slice(0, count);
      const actor = fields.find((field) => field.name === 'actor' && String(field.type) === 'Actor') ? `actor { __typename ...Avatar_actor ${NODE_ID} }` : '';
      fragments[`${type}_${suffix}`] = `on ${type} { ${leaves.map(({ name }) => `${name}${type}: ${name}`).join(' ')} ${actor} }`;
      return `...${type}_${suffix}`;
    }).join(' ');
  }

  const timeline = (union) => `timelineItems(first: 50) { edges { cursor node {
    __typename ${componentsOf(union, 'event', 4)} ...Comment_comment ...Reactions_subject ${NODE_ID}
  } } ${PAGE_INFO} }`;
  const header = '...Comment_comment ...Reactions_subject ...Labels_labelable';
  fragments.Issue_page = `on Issue { id title ${header} ${timeline('IssueTimelineItems')} }`;
  fragments.PullRequest_page = `on PullRequest { id title ${header} ${timeline('PullRequestTimelineItems')} }`;

  function query(selections) {
    const spreadsIn = (text) => [...text.matchAll(/\.\.\.(\w+)/g)].map(([, name]) => name);
    const used = new Set(spreadsIn(selections));
    for (const name of used) spreadsIn(fragments[name]).forEach((inner) => used.add(inner));
    return [`query Page($id: ID!) { ${selections} }`, ...[...used].map((name) => `fragment ${name} ${fragments[name]}`)].join('\n');
  }

  return {
    'a page with two timelines': query('node(id: $id) { __typename ...Issue_page ...PullRequest_page id }'),
    'a refetch of wide interfaces': query(`node(id: $id) { __typename ${header} ...Avatar_actor id }`),
    'a hovercard for every type of node': query(`node(id: $id) { __typename ${componentsOf('Node', 'card', 2)} id }`),
    'a search whose results have timelines': query(`node(id: $id) { id } search(query: "wet", type: ISSUE, first: 25) {
      edges { cursor node { __typename ...Issue_page ...PullRequest_page ${NODE_ID} } } ${PAGE_INFO}
    }`),
  };
}
