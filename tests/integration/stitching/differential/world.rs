//! A random graph, as one service or as three. Each value is a function of its place, so both hold the same data.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Dice;
use crate::support::{Mock, Service, Value, failure, global_id, json, relay_id};

pub(super) const NODE_TYPES: [&str; 3] = ["A", "B", "C"];
const SERVICES: [&str; 3] = ["first", "second", "third"];
const KEYS: usize = 4;

#[derive(Clone)]
pub(super) struct Field {
    pub(super) parent: &'static str,
    pub(super) name: String,
    pub(super) target: &'static str,
    /// The type, with `_` for the target.
    wrapping: &'static str,
    service: usize,
}

/// How a service spells ids, and the root fields through which it offers nodes.
#[derive(Clone, Copy)]
enum Style {
    Node(&'static str),
    Nodes(&'static str, &'static str),
    Lookup(&'static str, &'static str),
    BatchLookup(&'static str, &'static str),
}

#[derive(Clone)]
pub(super) struct World {
    pub(super) fields: Vec<Field>,
    owners: [usize; 3],
    styles: [Style; 3],
    salt: u64,
}

impl World {
    pub(super) fn new(dice: &mut Dice) -> Self {
        let mut fields = Vec::new();
        for parent in ["Query", "Viewer", "A", "B", "C"] {
            for index in 0..6 {
                let target = *dice.pick(&["String", "String", "String", "A", "B", "C", "Node", "Any", "Box"]);
                let wrapping = *dice.pick(&["_", "_", "_", "_!", "[_]", "[_!]", "[_]!", "[[_!]]"]);
                // Each service needs a field on `Viewer`, so they take turns.
                let service = if parent == "Viewer" { index % 3 } else { dice.below(3) };
                fields.push(Field {
                    parent,
                    name: format!("{}{index}", parent.to_lowercase()),
                    target,
                    wrapping,
                    service,
                });
            }
        }
        // Every service has these.
        for (parent, name, target, wrapping) in
            [("Box", "label", "String", "_"), ("Box", "content", "Any", "_!"), ("Query", "viewer", "Viewer", "_")]
        {
            fields.push(Field { parent, name: name.into(), target, wrapping, service: usize::MAX });
        }
        let styles = [(); 3].map(|()| {
            let (typed, any) = (*dice.pick(&["relay", "global"]), *dice.pick(&["local", "local", "relay", "global"]));
            match dice.below(4) {
                0 => Style::Node(typed),
                1 => Style::Nodes(typed, dice.pick::<&str>(&["[Node]!", "[Node!]!"])),
                2 => Style::Lookup(any, dice.pick::<&str>(&["_", "_!"])),
                _ => Style::BatchLookup(any, dice.pick::<&str>(&["[_]!", "[_!]", "[_!]!"])),
            }
        });
        Self { fields, owners: [(); 3].map(|()| dice.below(3)), styles, salt: dice.0 }
    }

    pub(super) fn any_id(&self, dice: &mut Dice) -> String {
        self.id("global", dice.pick::<&str>(&NODE_TYPES), dice.below(KEYS))
    }

    fn id(&self, dialect: &str, type_name: &str, key: usize) -> String {
        let owner = self.owners[NODE_TYPES.iter().position(|name| *name == type_name).unwrap()];
        match dialect {
            "local" => key.to_string(),
            "relay" => relay_id(type_name, key),
            _ => global_id(SERVICES[owner], type_name, key),
        }
    }

    pub(super) fn whole(&self) -> Mock {
        self.mock(None, Style::Nodes("global", "[Node]!"))
    }

    pub(super) async fn split(&self) -> (String, Vec<Service>) {
        let (mut config, mut services) = (String::new(), Vec::new());
        for (index, style) in self.styles.into_iter().enumerate() {
            let owned = NODE_TYPES.iter().zip(self.owners).filter(|(_, owner)| *owner == index).map(|(name, _)| name);
            let mut keys = format!("ids = '{}'\nowns = {:?}\n", style.dialect(), owned.collect::<Vec<_>>());
            for name in NODE_TYPES.iter().filter(|_| matches!(style, Style::Lookup(..) | Style::BatchLookup(..))) {
                keys += &format!("types.{name}.lookup = 'Query.find{name}{index}(key:)'\n");
            }
            services.push(self.mock(Some(index), style).start().await);
            config += &services[index].table(SERVICES[index], &keys);
        }
        (config, services)
    }

    fn mock(&self, service: Option<usize>, style: Style) -> Mock {
        let is_held = |field: &&Field| service.is_none_or(|service| [service, usize::MAX].contains(&field.service));
        let body = |parent| -> String {
            let fields = self.fields.iter().filter(is_held).filter(|field| field.parent == parent);
            fields
                .map(|field| format!("{}(n: Int): {} ", field.name, field.wrapping.replace('_', field.target)))
                .collect()
        };
        // Each entrance's name, its signature and the type that it finds.
        let node = ("node".to_owned(), "(id: ID!): Node".to_owned(), "");
        let lookups = |key: &str, result: &str| {
            let lookup = |name| {
                (
                    format!("find{name}{}", service.unwrap()),
                    format!("(key: {key}): {}", result.replace('_', name)),
                    name,
                )
            };
            NODE_TYPES.map(lookup).to_vec()
        };
        let entrances = match style {
            Style::Node(_) => vec![node],
            Style::Nodes(_, result) => vec![node, ("nodes".into(), format!("(ids: [ID!]!): {result}"), "")],
            Style::Lookup(_, result) => lookups("ID!", result),
            Style::BatchLookup(_, result) => lookups("[ID!]!", result),
        };
        let roots: String = entrances.iter().map(|(name, signature, _)| format!("{name}{signature} ")).collect();
        let nodes =
            NODE_TYPES.map(|name| format!("type {name} implements Node {{ id: ID! {} }}\n", body(name))).concat();
        let sdl = format!(
            "interface Node {{ id: ID! }} union Any = A | B | C type Box {{ {} }} type Viewer {{ {} }}
             type Query {{ {roots} {} }} {nodes}",
            body("Box"),
            body("Viewer"),
            body("Query").replace("viewer(n: Int)", "viewer"),
        );

        let (mut mock, dialect) = (Mock::new(&sdl).data(json!({ "viewer": {} })), style.dialect());
        for field in self.fields.iter().filter(is_held).filter(|field| field.name != "viewer") {
            let (world, field) = (self.clone(), field.clone());
            mock = mock.resolve(&format!("{}.{}", field.parent, field.name), move |call| {
                let place = format!("{} of {} with {}", field.name, call.parent["key"], call.args);
                let mut dice = Dice(xxhash_rust::xxh3::xxh3_64_with_seed(place.as_bytes(), world.salt));
                match dice.below(14) {
                    0 => failure(&place),
                    _ => world.value(field.wrapping, field.target, dialect, &mut dice),
                }
            });
        }
        for (name, _, type_name) in entrances {
            mock = mock.resolve(&format!("Query.{name}"), move |call| {
                match call.args.as_object().unwrap().values().next().unwrap() {
                    Value::Array(ids) if type_name.is_empty() => ids.iter().map(|id| find(id, "", dialect)).collect(),
                    Value::Array(ids) => ids.iter().rev().map(|id| find(id, type_name, dialect)).collect(),
                    id => find(id, type_name, dialect),
                }
            });
        }
        mock
    }

    fn value(&self, wrapping: &str, target: &str, dialect: &str, dice: &mut Dice) -> Value {
        if !wrapping.ends_with('!') && dice.below(8) == 0 {
            return Value::Null;
        }
        if let Some(item) = wrapping.trim_end_matches('!').strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            return (0..dice.below(4)).map(|_| self.value(item, target, dialect, dice)).collect();
        }
        let key = dice.below(KEYS);
        match target {
            "String" => json!(format!("text {}", dice.below(1000))),
            "Box" => json!({ "key": key }),
            _ => {
                let type_name = if NODE_TYPES.contains(&target) { target } else { dice.pick::<&str>(&NODE_TYPES) };
                json!({ "__typename": type_name, "id": self.id(dialect, type_name, key), "key": key })
            }
        }
    }
}

impl Style {
    fn dialect(self) -> &'static str {
        let (Self::Node(dialect) | Self::Nodes(dialect, _) | Self::Lookup(dialect, _) | Self::BatchLookup(dialect, _)) =
            self;
        dialect
    }
}

fn find(id: &Value, type_name: &str, dialect: &str) -> Value {
    let text = id.as_str().unwrap();
    let plain = match dialect {
        "local" => format!("{type_name}:{text}"),
        _ => String::from_utf8(STANDARD.decode(text).unwrap()).unwrap(),
    };
    let mut parts = plain.rsplit(':');
    let key: usize = parts.next().unwrap().parse().unwrap();
    json!({ "__typename": parts.next(), "id": id, "key": key })
}
