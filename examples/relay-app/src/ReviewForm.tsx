import { useState, type SubmitEvent } from 'react';
import { graphql, useMutation } from 'react-relay';
import type { ReviewFormMutation } from './__generated__/ReviewFormMutation.graphql';
import { formatStars } from './format';

type Props = { productId: string; authorId: string; connectionId: string };

export function ReviewForm({ productId, authorId, connectionId }: Props) {
  const [rating, setRating] = useState(5);
  const [body, setBody] = useState('');
  const [error, setError] = useState<Error>();
  // The subscription reports this review too. @appendEdge skips a node that the connection already has.
  const [addReview, isAdding] = useMutation<ReviewFormMutation>(graphql`
    mutation ReviewFormMutation($input: AddReviewInput!, $connections: [ID!]!) {
      addReview(input: $input) {
        reviewEdge @appendEdge(connections: $connections) {
          node {
            ...Review_review
          }
        }
        product {
          averageRating
        }
      }
    }
  `);

  function submit(event: SubmitEvent) {
    event.preventDefault();
    setError(undefined);
    addReview({
      variables: { input: { productId, authorId, rating, body }, connections: [connectionId] },
      onCompleted: () => setBody(''),
      onError: setError,
    });
  }

  return (
    <form onSubmit={submit}>
      <select className="stars" aria-label="Rating" value={rating} onChange={(event) => setRating(Number(event.target.value))}>
        {[5, 4, 3, 2, 1].map((value) => (
          <option key={value} value={value}>{formatStars(value)}</option>
        ))}
      </select>
      <input
        aria-label="Your review"
        placeholder="What did you think?"
        required
        maxLength={500}
        value={body}
        onChange={(event) => setBody(event.target.value)}
      />
      <button type="submit" disabled={isAdding}>Post</button>
      {error && <p role="alert">{error.message}</p>}
    </form>
  );
}
