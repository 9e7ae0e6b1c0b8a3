// What nodestitch is told about the app's data.

/** Without this rule a cached rating would outlive a new review. */
const NEEDED = { rules: ['"Product.averageRating" = { depends_on = ["Review"] }'] };

export const DESCRIBED = {
  services: {
    users: ['public = true', 'private = ["Query.viewer"]'],
    products: ['public = true', 'private = ["Product.viewerHasSaved"]'],
    reviews: ['public = true', 'private = ["Review.viewerHasLiked"]'],
  },
  rules: [
    '"Product.reviews" = { by = "Review.product" }',
    '"User.reviews" = { by = "Review.author" }',
    '"Product.averageRating" = { depends_on = ["Review"], by = "Review.product" }',
    '"Mutation.addReview" = { lists = ["Review"] }',
    '"Mutation.deleteReview" = { lists = ["Review"] }',
    '"Mutation.setPrice" = { lists = ["Product"] }',
    '"Mutation.likeReview" = { lists = [] }',
    '"Mutation.saveProduct" = { lists = [] }',
    '"Mutation.rename" = { lists = [] }',
  ],
};

const BY_GATEWAY = { 'nodestitch-cache': NEEDED, 'nodestitch-described': DESCRIBED, 'nodestitch-inspected': DESCRIBED };

export const settingsFor = (gatewayName) => ({ signedIn: true, ...BY_GATEWAY[gatewayName] });
