// The app's requests: three pages and six kinds of write, from signed-in callers.
//
// A request is { caller, query, variables }. A page adds `roots`, the node that each root field must give.
// A write adds `changes`, the [node, field] pairs that it changes, and `apply`, which does so to the rows.
import { below, seededRandom, weighted, zipf } from '../random.mjs';
import * as rows from './shop.mjs';

const HEADER = 'viewer { id name avatar }';
const PAGING = 'totalCount pageInfo { hasNextPage endCursor }';

const CATEGORY_PAGE = `query CategoryPage($category: Int!) {
  ${HEADER}
  products(category: $category, first: ${rows.PRODUCTS_ON_A_PAGE}) {
    ${PAGING}
    edges { cursor node { id name price averageRating seller { id name } } }
  }
}`;

const PRODUCT_PAGE = `query ProductPage($id: ID!) {
  ${HEADER}
  node(id: $id) { __typename id ...ProductDetails }
}
fragment ProductDetails on Product {
  name description price viewerHasSaved averageRating
  seller { id name avatar }
  reviews(first: ${rows.REVIEWS_ON_A_PAGE}) {
    ${PAGING}
    edges { cursor node { id rating body likeCount viewerHasLiked author { id name avatar } } }
  }
}`;

const PROFILE_PAGE = `query ProfilePage($id: ID!) {
  ${HEADER}
  user(id: $id) {
    id name avatar
    reviews(first: ${rows.REVIEWS_ON_A_PAGE}) {
      ${PAGING}
      edges { cursor node { id rating body product { id name price } } }
    }
  }
}`;

const RENAME = 'mutation Rename($name: String!) { rename(name: $name) { id name } }';
const SET_PRICE = 'mutation SetPrice($id: ID!, $price: Int!) { setPrice(id: $id, price: $price) { id price } }';
const SAVE = 'mutation Save($id: ID!, $saved: Boolean!) { saveProduct(id: $id, saved: $saved) { id viewerHasSaved } }';
const LIKE = 'mutation Like($id: ID!, $liked: Boolean!) { likeReview(id: $id, liked: $liked) { id likeCount viewerHasLiked } }';
const DELETE_REVIEW = 'mutation DeleteReview($id: ID!) { deleteReview(id: $id) { deletedId } }';
const ADD_REVIEW = `mutation AddReview($productId: ID!, $rating: Int!, $body: String!) {
  addReview(productId: $productId, rating: $rating, body: $body) { id rating body author { id name } product { id averageRating } }
}`;

const page = (caller, query, variables, roots) => ({ query, variables, roots: { viewer: `User:${caller}`, ...roots } });

function categoryPage({ caller, draw }) {
  const category = draw.category();
  return page(caller, CATEGORY_PAGE, { category }, { products: `Category:${category}` });
}

function productPage({ caller, draw, id }) {
  const product = draw.product();
  return page(caller, PRODUCT_PAGE, { id: id('Product', product) }, { node: `Product:${product}` });
}

function profilePage({ caller, draw, id }) {
  const user = draw.user();
  return page(caller, PROFILE_PAGE, { id: id('User', user) }, { user: `User:${user}` });
}

function rename({ caller, shop, random }) {
  const name = `Customer ${caller}-${below(1_000_000, random)}`;
  return { query: RENAME, variables: { name }, changes: [[`User:${caller}`, 'name']], apply: () => (shop.users[caller].name = name) };
}

function setPrice({ shop, draw, id, random }) {
  const key = draw.product();
  const price = rows.somePrice(random);
  return {
    query: SET_PRICE,
    variables: { id: id('Product', key), price },
    changes: [[`Product:${key}`, 'price'], [`Category:${shop.products[key].category}`, 'products']],
    apply: () => (shop.products[key].price = price),
  };
}

function toggleSaved({ caller, shop, draw, id }) {
  const key = draw.product();
  const { savedBy } = shop.products[key];
  const saved = !savedBy.includes(caller);
  return {
    query: SAVE,
    variables: { id: id('Product', key), saved },
    changes: [[`Product:${key}`, 'viewerHasSaved']],
    apply: () => rows.setMembership(savedBy, caller, saved),
  };
}

function toggleLike({ caller, shop, draw, id, random }) {
  const key = shop.products[draw.product()].reviews[below(rows.REVIEWS_ON_A_PAGE, random)];
  const { likedBy } = shop.reviews[key];
  const liked = !likedBy.includes(caller);
  return {
    query: LIKE,
    variables: { id: id('Review', key), liked },
    changes: [[`Review:${key}`, 'likeCount'], [`Review:${key}`, 'viewerHasLiked']],
    apply: () => rows.setMembership(likedBy, caller, liked),
  };
}

/** The review's own id is among them, so that a like of it waits its turn. */
const changedByReview = ({ key, product, author }) => [
  [`Review:${key}`, 'id'],
  [`Product:${product}`, 'reviews'],
  [`Product:${product}`, 'averageRating'],
  [`User:${author}`, 'reviews'],
];

/** A product gains a review and loses it again by turns, so the data does not grow. */
function addOrDeleteReview({ caller, shop, draw, id, random }) {
  const product = draw.product();
  const { reviews } = shop.products[product];
  if (reviews.length > rows.REVIEWS_OF_A_PRODUCT) {
    const newest = shop.reviews[reviews[0]];
    return {
      caller: newest.author,
      query: DELETE_REVIEW,
      variables: { id: id('Review', newest.key) },
      changes: changedByReview(newest),
      apply: () => rows.deleteReview(shop, newest),
    };
  }
  const review = rows.newReview(shop, product, caller, random);
  return {
    query: ADD_REVIEW,
    variables: { productId: id('Product', product), rating: review.rating, body: review.body },
    changes: changedByReview(review),
    apply: () => rows.addReview(shop, review),
  };
}

const PER_THOUSAND = [
  [500, productPage],
  [300, categoryPage],
  [150, profilePage],
  [20, toggleLike],
  [14, addOrDeleteReview],
  [10, toggleSaved],
  [4, setPrice],
  [2, rename],
];

/** Returns a function that gives the next request. Apply each write before drawing again. `id` spells a node's id. */
export function trafficFor(shop, id) {
  const random = seededRandom(7_919);
  const draw = { user: zipf(rows.USERS, random), product: zipf(rows.PRODUCTS, random), category: zipf(rows.CATEGORIES, random) };
  const drawKind = weighted(PER_THOUSAND.map(([weight]) => weight), random);
  return () => {
    const caller = draw.user();
    const [, makeRequest] = PER_THOUSAND[drawKind()];
    return { caller, ...makeRequest({ caller, shop, draw, id, random }) };
  };
}
