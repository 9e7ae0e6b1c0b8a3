// The app's rows, and the value that each field has by them. The services start from a copy.
import { below, range, seededRandom } from '../random.mjs';

export const USERS = 200;
export const PRODUCTS = 200;
export const CATEGORIES = 10;
export const REVIEWS_OF_A_PRODUCT = 10;
export const PRODUCTS_ON_A_PAGE = 12;
export const REVIEWS_ON_A_PAGE = 8;

/** Callers must often differ in a per-caller field, or a leak would not show. */
const SHARE_OF_FANS = 0.25;

export const somePrice = (random) => 500 + below(9_000, random);

export function newReview(shop, product, author, random) {
  const key = shop.products[product].lastReviewKey + PRODUCTS;
  const body = `Review ${key}: it arrived early, and the "solid" oak looks better than the café's.`;
  return { key, product, author, rating: 1 + below(5, random), body, likedBy: [] };
}

export function addReview(shop, review) {
  shop.reviews[review.key] = review;
  shop.products[review.product].lastReviewKey = review.key;
  shop.products[review.product].reviews.unshift(review.key);
  shop.users[review.author].reviews.unshift(review.key);
}

/** The row stays, since answers that are under way may still hold the review. */
export function deleteReview(shop, review) {
  for (const holder of [shop.products[review.product], shop.users[review.author]]) setMembership(holder.reviews, review.key, false);
}

export function setMembership(members, member, isMember) {
  const place = members.indexOf(member);
  if (isMember && place < 0) members.push(member);
  if (!isMember && place >= 0) members.splice(place, 1);
}

export function newShop() {
  const random = seededRandom(20_011);
  const someFans = () => range(USERS).filter(() => random() < SHARE_OF_FANS);
  const shop = {
    users: range(USERS).map((key) => ({ name: `Customer ${key}`, avatar: `https://example.com/avatars/${key}.png`, reviews: [] })),
    products: range(PRODUCTS).map((key) => ({
      name: `Product ${key}`,
      description: `Number ${key} is a sturdy oak table, with a finish that is good for its price.`,
      category: key % CATEGORIES,
      price: somePrice(random),
      seller: below(USERS, random),
      savedBy: someFans(),
      reviews: [],
      lastReviewKey: key,
    })),
    reviews: {},
  };
  for (const index of range(PRODUCTS * REVIEWS_OF_A_PRODUCT)) {
    addReview(shop, { ...newReview(shop, index % PRODUCTS, below(USERS, random), random), likedBy: someFans() });
  }
  return shop;
}

/** A connection as one value that `===` can compare. Nodes are named `Type:key`. */
export const pageValue = (totalCount, nodes) => `${totalCount}: ${nodes.join(' ')}`;

const page = (type, keys, first) => pageValue(keys.length, keys.slice(0, first).map((key) => `${type}:${key}`));
const reviewPage = (row) => page('Review', row.reviews, REVIEWS_ON_A_PAGE);

function averageRating(product, { shop }) {
  const sum = product.reviews.reduce((total, key) => total + shop.reviews[key].rating, 0);
  return Math.round((sum * 100) / product.reviews.length) / 100;
}

function cheapestFirst(category, { shop }) {
  const keys = range(PRODUCTS).filter((key) => shop.products[key].category === category);
  return page('Product', keys.sort((a, b) => shop.products[a].price - shop.products[b].price), PRODUCTS_ON_A_PAGE);
}

// A field that is not listed is the column of the same name. A category is no node, but its list is checked like a field.
const TYPES = {
  User: { row: (shop, key) => shop.users[key], fields: { reviews: reviewPage } },
  Product: {
    row: (shop, key) => shop.products[key],
    fields: {
      seller: (row) => `User:${row.seller}`,
      viewerHasSaved: (row, { caller }) => row.savedBy.includes(caller),
      reviews: reviewPage,
      averageRating,
    },
  },
  Review: {
    row: (shop, key) => shop.reviews[key],
    fields: {
      author: (row) => `User:${row.author}`,
      product: (row) => `Product:${row.product}`,
      likeCount: (row) => row.likedBy.length,
      viewerHasLiked: (row, { caller }) => row.likedBy.includes(caller),
    },
  },
  Category: { row: (_, key) => key, fields: { products: cheapestFirst } },
};

export const isPerCaller = (field) => field.startsWith('viewer');

export function fieldValue(shop, node, field, caller) {
  const [type, key] = node.split(':');
  const row = TYPES[type]?.row(shop, Number(key));
  if (row === undefined) return undefined;
  const compute = TYPES[type].fields[field];
  return compute ? compute(row, { shop, caller }) : row[field];
}
