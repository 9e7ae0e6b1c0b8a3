import { useState } from 'react';
import { graphql, useFragment, useMutation } from 'react-relay';
import type { Review_review$key } from './__generated__/Review_review.graphql';
import type { ReviewDeleteMutation } from './__generated__/ReviewDeleteMutation.graphql';
import { formatStars } from './format';

export function Review({ review, viewerId }: { review: Review_review$key; viewerId?: string }) {
  const { id, rating, body, author } = useFragment(
    graphql`
      fragment Review_review on Review {
        id
        rating
        body
        author {
          id
          name
        }
      }
    `,
    review,
  );
  const [deleteReview, isDeleting] = useMutation<ReviewDeleteMutation>(graphql`
    mutation ReviewDeleteMutation($id: ID!) {
      deleteReview(id: $id) {
        deletedId @deleteRecord
        product {
          averageRating
        }
      }
    }
  `);
  const [error, setError] = useState<Error>();

  return (
    <li className="review">
      <span className="avatar" aria-hidden>{author.name[0]}</span>
      <div>
        <b>{author.name}</b> <span className="stars">{formatStars(rating)}</span>
        <p>{body}</p>
        {error && <p role="alert">{error.message}</p>}
      </div>
      {author.id === viewerId && (
        <button disabled={isDeleting} onClick={() => deleteReview({ variables: { id }, onError: setError })}>
          Delete
        </button>
      )}
    </li>
  );
}
