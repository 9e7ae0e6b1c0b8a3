const euros = new Intl.NumberFormat('en', { style: 'currency', currency: 'EUR' });

export const formatPrice = (cents: number) => euros.format(cents / 100);

export const formatStars = (rating: number) => '★'.repeat(Math.round(rating)).padEnd(5, '☆');
