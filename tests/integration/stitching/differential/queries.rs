//! Random valid queries. Each field is on its own line, so that a line number identifies it.

use super::Dice;
use super::world::{NODE_TYPES, World};

struct Writer<'a> {
    world: &'a World,
    dice: &'a mut Dice,
    fragments: Vec<(&'static str, String)>,
}

pub(super) fn query(world: &World, dice: &mut Dice) -> String {
    let mut writer = Writer { world, dice, fragments: Vec::new() };
    let selection = writer.selection("Query", 4);
    let fragments = writer.fragments.iter().enumerate();
    let fragments: String =
        fragments.map(|(index, (on, body))| format!("fragment F{index} on {on} {body}\n")).collect();
    format!("query($yes: Boolean!, $no: Boolean!) {{ ... @include(if: $yes) @skip(if: $no) {selection} }}\n{fragments}")
}

impl Writer<'_> {
    fn selection(&mut self, on: &'static str, depth: usize) -> String {
        let items: String = (0..2 + self.dice.below(2)).map(|_| self.item(on, depth) + "\n").collect();
        format!("{{\n{items}}}")
    }

    fn item(&mut self, on: &'static str, depth: usize) -> String {
        let is_abstract = on == "Node" || on == "Any";
        let has_id = on == "Node" || NODE_TYPES.contains(&on);
        match self.dice.below(12) {
            0 => "__typename".into(),
            1 if has_id => "id".into(),
            2 | 3 if on == "Query" => self.node(depth),
            4 if depth > 0 => self.fragment(on, depth - 1),
            5 if depth > 0 && has_id => {
                let wider = *self.dice.pick(&["Node", "Any"]);
                self.fragment(wider, depth - 1)
            }
            _ if is_abstract => {
                let member = *self.dice.pick(&NODE_TYPES);
                self.fragment(member, depth)
            }
            _ => self.field(on, depth),
        }
    }

    fn condition(&mut self) -> &'static str {
        let conditions = ["@skip(if: $yes)", "@skip(if: $no)", "@include(if: $yes)", "@include(if: false)"];
        conditions.get(self.dice.below(24)).unwrap_or(&"")
    }

    fn fragment(&mut self, on: &'static str, depth: usize) -> String {
        let condition = self.condition();
        match (self.dice.below(4), self.fragments.iter().position(|(known, _)| *known == on)) {
            (0, Some(index)) => format!("...F{index} {condition}"),
            (1, _) => {
                let body = self.selection(on, depth);
                self.fragments.push((on, body));
                format!("...F{} {condition}", self.fragments.len() - 1)
            }
            _ => format!("... on {on} {condition} {}", self.selection(on, depth)),
        }
    }

    fn node(&mut self, depth: usize) -> String {
        let (alias, ids) = (self.dice.below(1 << 30), [(); 3].map(|()| self.world.any_id(self.dice)));
        let call = if alias % 2 == 0 { format!("node(id: {:?})", ids[0]) } else { format!("nodes(ids: {ids:?})") };
        format!("n{alias}: {call} {}", self.selection("Node", depth.saturating_sub(2)))
    }

    fn field(&mut self, on: &str, depth: usize) -> String {
        let fields =
            self.world.fields.iter().filter(|field| field.parent == on && (depth > 0 || field.target == "String"));
        let fields: Vec<_> = fields.collect();
        if fields.is_empty() {
            return "__typename".into();
        }
        let field = *self.dice.pick(&fields);
        // An alias is made of the name and the argument, so that fields with one key can always merge.
        let call = match self.dice.below(6) {
            n @ (0 | 1) if field.name != "viewer" => format!("{0}_{n}: {0}(n: {n})", field.name),
            _ => field.name.clone(),
        };
        let condition = self.condition();
        let below = if field.target == "String" { String::new() } else { self.selection(field.target, depth - 1) };
        format!("{call} {condition} {below}")
    }
}
