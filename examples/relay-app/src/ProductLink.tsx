import { graphql, useFragment } from 'react-relay';
import type { ProductLink_product$key } from './__generated__/ProductLink_product.graphql';
import { formatPrice } from './format';
import { ProductPicture } from './ProductPicture';

export function ProductLink({ product, selected }: { product: ProductLink_product$key; selected?: boolean }) {
  const data = useFragment(
    graphql`
      fragment ProductLink_product on Product {
        id
        name
        priceCents
        ...ProductPicture_product
      }
    `,
    product,
  );

  return (
    <a className="product-link" href={`#${data.id}`} aria-current={selected ? 'page' : undefined}>
      <ProductPicture product={data} />
      <span>
        {data.name}
        <small className="muted">{formatPrice(data.priceCents)}</small>
      </span>
    </a>
  );
}
