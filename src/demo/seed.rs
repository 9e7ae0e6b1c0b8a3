//! The rows that the demo starts with. They are made up, and the same on every run.

use super::catalog::{Category, CreateProductInput};
use super::table::Key;

/// Names and cities.
pub(super) const USERS: [(&str, &str); 24] = [
    ("Ada", "Lisbon"),
    ("Bruno", "Recife"),
    ("Chiara", "Faenza"),
    ("Dev", "Jaipur"),
    ("Elif", "Izmir"),
    ("Femi", "Lagos"),
    ("Greta", "Malmö"),
    ("Haru", "Mashiko"),
    ("Inés", "Oaxaca"),
    ("Jonas", "Delft"),
    ("Kaia", "Wellington"),
    ("Luc", "Limoges"),
    ("Mina", "Icheon"),
    ("Noor", "Fez"),
    ("Otto", "Graz"),
    ("Pia", "Aarhus"),
    ("Quinn", "Halifax"),
    ("Rosa", "Valparaíso"),
    ("Sami", "Tampere"),
    ("Thandi", "Durban"),
    ("Uma", "Kochi"),
    ("Viktor", "Pécs"),
    ("Wen", "Jingdezhen"),
    ("Zofia", "Kraków"),
];

/// The first users are the ones who sell.
const SELLERS: usize = 8;

/// Categories, nouns, base prices in cents, and descriptions.
const SHAPES: [(Category, &str, u32, &str); 6] = [
    (Category::Teapot, "teapot", 6400, "Brews four cups and pours without a drip."),
    (Category::Mug, "mug", 2200, "A wide handle, and walls that keep coffee warm."),
    (Category::Vase, "vase", 4800, "A narrow neck that holds a single branch upright."),
    (Category::Bowl, "bowl", 2800, "Deep enough for noodles, light enough for one hand."),
    (Category::Lamp, "lamp", 11500, "A thrown base under a linen shade."),
    (Category::Planter, "planter", 3400, "Drains into its own hidden saucer."),
];

/// Names and colors. Their number shares no factor with the shapes', so cycling both makes every pair.
const GLAZES: [(&str, &str); 11] = [
    ("Celadon", "#6fa58f"),
    ("Terracotta", "#c8694a"),
    ("Cobalt", "#3f5fa8"),
    ("Honey", "#d9a441"),
    ("Plum", "#7d4e74"),
    ("Moss", "#74854a"),
    ("Slate", "#5d6b78"),
    ("Coral", "#e0847a"),
    ("Lagoon", "#3b8f9c"),
    ("Oatmeal", "#b9a58c"),
    ("Ember", "#a8403a"),
];

const PRODUCTS: usize = SHAPES.len() * GLAZES.len();

/// Ratings and texts.
const OPINIONS: [(u8, &str); 13] = [
    (5, "The glaze is even better in daylight."),
    (4, "A little smaller than I pictured, but beautifully made."),
    (5, "Bought one as a gift and had to order another for myself."),
    (3, "Lovely color, though mine wobbles slightly."),
    (5, "You can feel the maker's thumbprint near the base."),
    (4, "Arrived early, packed in paper and straw."),
    (5, "Every guest asks where it came from."),
    (4, "Heavier than it looks, in a good way."),
    (2, "Darker than in the picture."),
    (5, "A year of daily use and not one chip."),
    (4, "Goes with everything else on the shelf."),
    (5, "Simple, solid and worth the wait."),
    (3, "Good work, if a bit dear."),
];

pub(super) struct Review {
    pub(super) product: Key,
    pub(super) author: Key,
    pub(super) rating: u8,
    pub(super) body: &'static str,
}

pub(super) fn products() -> impl Iterator<Item = CreateProductInput> {
    (0..PRODUCTS).map(|index| {
        let (category, noun, base_price, description) = SHAPES[index % SHAPES.len()];
        let (glaze, color) = GLAZES[index % GLAZES.len()];
        CreateProductInput {
            name: format!("{glaze} {noun}"),
            description: description.into(),
            category,
            color: color.into(),
            price_cents: base_price + 150 * (index % 5) as u32,
            seller_id: key_at((index + 2) % SELLERS).into(),
        }
    })
}

/// Four to seven reviews of each product. The strides keep a product's authors and texts distinct.
pub(super) fn reviews() -> impl Iterator<Item = Review> {
    (0..PRODUCTS).flat_map(|product| {
        (0..7 - product % 4).map(move |nth| {
            let (rating, body) = OPINIONS[(product * 5 + nth) % OPINIONS.len()];
            let author = key_at((product * 7 + nth * 5 + 3) % USERS.len());
            Review { product: key_at(product), author, rating, body }
        })
    })
}

fn key_at(index: usize) -> Key {
    index as Key + 1
}
