//! Valid operations whose cost is a product: something large, in a fragment that something else multiplies.

use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::services::TYPES;

#[derive(Clone, Copy, Debug)]
enum Burden {
    Alias,
    JoinAlias,
    StringLiteral,
    ListLiteral,
    InputLiteral,
    StringVariable,
    ListVariable,
    VariableDefault,
    VariableName,
    SwitchName,
    Variables,
    DeferLabel,
    StreamLabel,
    FragmentName,
    FieldDirectives,
    FragmentDirectives,
    Fields,
    Repeats,
    Errors,
    Joins,
    NodeIds,
    Introspection,
    TypeName,
}

#[derive(Clone, Copy, Debug)]
enum Multiplier {
    Spreads,
    Fields,
    Fragments,
    DoublingFragments,
    Directives,
    Defers,
    Types,
    NestedTypes,
    SharedRows,
    Operations,
    Mutations,
}

const BURDENS: [Burden; 23] = {
    use Burden::*;
    [
        Alias,
        JoinAlias,
        StringLiteral,
        ListLiteral,
        InputLiteral,
        StringVariable,
        ListVariable,
        VariableDefault,
        VariableName,
        SwitchName,
        Variables,
        DeferLabel,
        StreamLabel,
        FragmentName,
        FieldDirectives,
        FragmentDirectives,
        Fields,
        Repeats,
        Errors,
        Joins,
        NodeIds,
        Introspection,
        TypeName,
    ]
};

const MULTIPLIERS: [Multiplier; 11] = {
    use Multiplier::*;
    [
        Spreads,
        Fields,
        Fragments,
        DoublingFragments,
        Directives,
        Defers,
        Types,
        NestedTypes,
        SharedRows,
        Operations,
        Mutations,
    ]
};

/// Its operation is called `Main`.
pub(super) struct Costly {
    pub(super) recipe: String,
    pub(super) query: String,
    pub(super) variables: String,
}

/// Each burden with each multiplier. A burden has up to `most_bytes`, and is there up to `most_times`.
/// `SEED` in the environment gives other sizes.
pub(super) fn costly_operations(most_bytes: usize, most_times: usize) -> impl Iterator<Item = Costly> {
    let seed = std::env::var("SEED").map_or(0, |seed| xxh3_64_with_seed(seed.as_bytes(), 0));
    BURDENS.into_iter().flat_map(|burden| MULTIPLIERS.map(|multiplier| (burden, multiplier))).map(
        move |(burden, multiplier)| {
            let up_to = |most: usize, what: &str| {
                let roll = xxh3_64_with_seed(format!("{burden:?} {multiplier:?} {what}").as_bytes(), seed) as usize;
                most - roll % (most * 3 / 4)
            };
            let (bytes, times, mut draft) = (up_to(most_bytes, "bytes"), up_to(most_times, "times"), Draft::default());
            let burden_text = draft.burden(burden, bytes);
            let spread = draft.fragment(&burden_text);
            let query = draft.multiplied(multiplier, times, &spread) + &draft.fragments.concat();
            let recipe = format!("{burden:?} of {bytes} bytes, times {times} {multiplier:?}");
            Costly { recipe, query, variables: Value::from(draft.values).to_string() }
        },
    )
}

#[derive(Default)]
struct Draft {
    declarations: String,
    values: Map<String, Value>,
    fragments: Vec<String>,
}

fn each(count: usize, write: impl FnMut(usize) -> String) -> String {
    (0..count).map(write).collect::<Vec<_>>().join(" ")
}

impl Draft {
    /// Gives a spread of the new fragment.
    fn fragment(&mut self, selections: &str) -> String {
        self.named_fragment(&format!("F{}", self.fragments.len()), "Item", selections)
    }

    fn named_fragment(&mut self, name: &str, on: &str, selections: &str) -> String {
        self.fragments.push(format!("\nfragment {name} on {on} {{ {selections} }}"));
        format!("...{name}")
    }

    fn variable(&mut self, name: &str, ty: &str, value: Option<Value>) -> String {
        self.declarations += &format!("${name}: {ty} ");
        self.values.extend(value.map(|value| (name.to_owned(), value)));
        format!("${name}")
    }

    /// Selections on an `Item`.
    fn burden(&mut self, burden: Burden, bytes: usize) -> String {
        // Tokens cost far more than bytes, so there are fewer of them.
        let (long, many) = ("x".repeat(bytes), bytes.div_ceil(100));
        match burden {
            Burden::Alias => format!("{long}: name"),
            Burden::JoinAlias => format!("owner {{ {long}: score }}"),
            Burden::StringLiteral => format!("echo(text: \"{long}\")"),
            Burden::ListLiteral => format!("echo(json: [{}])", "1 ".repeat(many * 4)),
            Burden::InputLiteral => format!("echo(filter: {{ any: [{}] }})", "{ text: \"a\" }".repeat(many)),
            Burden::StringVariable => format!("echo(text: {})", self.variable("v", "String", Some(json!(long)))),
            Burden::ListVariable => {
                format!("echo(ids: {})", self.variable("v", "[ID!]", Some(json!(vec!["1"; many * 4]))))
            }
            Burden::VariableDefault => {
                format!("echo(text: {})", self.variable("v", &format!("String = \"{long}\""), None))
            }
            Burden::VariableName => format!("echo(text: {})", self.variable(&long, "String", Some(json!("a")))),
            Burden::SwitchName => format!("name @include(if: {})", self.variable(&long, "Boolean = true", None)),
            Burden::Variables => {
                format!("echo(ids: [{}])", each(many, |index| self.variable(&format!("v{index}"), "ID = 1", None)))
            }
            Burden::DeferLabel => format!("... @defer(label: \"{long}\") {{ name }}"),
            Burden::StreamLabel => format!("tags @stream(label: \"{long}\")"),
            Burden::FragmentName => self.named_fragment(&long, "Item", "name"),
            Burden::FieldDirectives => format!("name {}", "@mark(text: \"a\") ".repeat(many)),
            Burden::FragmentDirectives => format!("... {} {{ name note }}", "@mark ".repeat(many)),
            Burden::Fields => each(many, |index| format!("f{index}: name")),
            Burden::Repeats => "name ".repeat(many),
            Burden::Errors => format!("{long}: next {{ {} }}", "broken ".repeat(many / 4 + 1)),
            Burden::Joins => format!("owner {{ badge {} }}", each(many / 4 + 1, |index| format!("s{index}: score"))),
            Burden::NodeIds => {
                let ids = self.variable("v", "[ID!]!", Some(json!(vec!["aXRlbXM6VXNlcjox"; many])));
                format!("root {{ nodes(ids: {ids}) {{ id }} }}")
            }
            Burden::Introspection => {
                let mut spread = self.named_fragment("I0", "__Type", "name");
                for level in 1..=many.ilog2() {
                    let twice = each(2, |index| format!("p{index}: fields {{ type {{ {spread} }} }}"));
                    spread = self.named_fragment(&format!("I{level}"), "__Type", &twice);
                }
                format!("root {{ __schema {{ types {{ {spread} }} }} }}")
            }
            Burden::TypeName => format!("root {{ __type(name: \"{long}\") {{ name }} }}"),
        }
    }

    /// The document's operations.
    fn multiplied(&mut self, multiplier: Multiplier, times: usize, spread: &str) -> String {
        let declarations =
            if self.declarations.is_empty() { String::new() } else { format!("({})", self.declarations) };
        let query = |name: &str, inner: &str| format!("query {name}{declarations} {{ item {{ {inner} }} }}");
        let selections = match multiplier {
            Multiplier::Spreads => each(times, |_| format!("next {{ {spread} }}")),
            Multiplier::Fields => each(times, |index| format!("a{index}: next {{ {spread} }}")),
            Multiplier::Fragments => each(times, |_| self.fragment(spread)),
            Multiplier::DoublingFragments => (0..times.ilog2()).fold(spread.to_owned(), |inner, _| {
                self.fragment(&format!("left: next {{ {inner} }} right: next {{ {inner} }}"))
            }),
            Multiplier::Directives => format!("... {} {{ {spread} }}", "@mark ".repeat(times)),
            Multiplier::Defers => each(times, |_| format!("{spread} @defer")),
            Multiplier::Types => {
                each(times, |index| format!("... on T{} {{ a{}: next {{ {spread} }} }}", index % TYPES, index / TYPES))
            }
            // Each choice of types along a path merges other selections, and the difference at the end makes
            // validation visit them all.
            Multiplier::NestedTypes => (1..=times.div_ceil(5)).fold(spread.to_owned(), |inner, depth| {
                let (down, up) = ("next { ".repeat(depth), "}".repeat(depth));
                let to_the_end = format!("{down} ... on T0 {{ d: name }} ... on T1 {{ d: note }} {up}");
                self.fragment(&format!(
                    "next {{ {inner} }} ... on T0 {{ {to_the_end} }} ... on T1 {{ next {{ name }} }}"
                ))
            }),
            Multiplier::SharedRows => {
                let depth = times.ilog10() as usize + 2;
                format!("owner {{ {} item {{ {spread} }} {} }}", "friends { ".repeat(depth), "}".repeat(depth))
            }
            Multiplier::Operations => {
                // Each must declare the variables again, so large declarations leave room for few.
                let others = times.min(40_000 / (declarations.len() + 1));
                return query("Main", spread) + &each(others, |index| query(&format!("Q{index}"), spread));
            }
            Multiplier::Mutations => {
                let fields = each(times, |index| format!("a{index}: touch(id: 1) {{ {spread} }}"));
                return format!("mutation Main{declarations} {{ {fields} }}");
            }
        };
        query("Main", &selections)
    }
}
