import { graphql, useFragment } from 'react-relay';
import type { Category, ProductPicture_product$key } from './__generated__/ProductPicture_product.graphql';

/** SVG paths on a 100 by 100 grid: a filled body, and lines for handles and stems. */
const DRAWINGS: Partial<Record<Category, { body: string; lines?: string }>> = {
  TEAPOT: {
    body: 'M38 38h26c16 10 16 32 2 40H36c-14-8-14-30 2-40zM40 35q11-11 22 0zM47 26a4 4 0 1 1 8 0a4 4 0 1 1-8 0z',
    lines: 'M72 47c19-6 19 22 1 21M29 64c-11-2-7-15-16-20',
  },
  MUG: { body: 'M26 30h40v38q0 10-10 10H36q-10 0-10-10z', lines: 'M66 40c19-3 19 27 0 24' },
  VASE: { body: 'M42 20h16c-6 20 13 22 13 40q0 12-10 20H39q-10-8-10-20c0-18 19-20 13-40z' },
  BOWL: { body: 'M17 42h66q-2 22-21 29v5H38v-5q-19-7-21-29z' },
  LAMP: { body: 'M37 18h26l10 28H27zM45 54h10c13 9 12 22 4 27H41c-8-5-9-18 4-27z', lines: 'M50 46v9' },
  PLANTER: { body: 'M30 50h40l-6 30H36zM50 40q-18 0-19-17q18 0 19 17zM50 34q1-16 19-16q-1 16-19 16z', lines: 'M50 34v17' },
};

export function ProductPicture({ product }: { product: ProductPicture_product$key }) {
  const { category, color } = useFragment(
    graphql`
      fragment ProductPicture_product on Product {
        category
        color
      }
    `,
    product,
  );

  return (
    <svg className="picture" viewBox="0 0 100 100" style={{ color }} aria-hidden>
      <path d={DRAWINGS[category]?.body} fill="currentColor" />
      <path d={DRAWINGS[category]?.lines} fill="none" stroke="currentColor" strokeWidth={5} strokeLinecap="round" />
    </svg>
  );
}
