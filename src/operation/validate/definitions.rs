//! Reads each operation and fragment once, and checks what it shows alone: fields, arguments, directives and spreads.

use apollo_compiler::ast::{
    self, Argument, Directive, DirectiveList, DirectiveLocation, FragmentDefinition, InputValueDefinition,
    OperationDefinition, Selection, Value,
};
use apollo_compiler::parser::SourceSpan;
use apollo_compiler::{Name, Node, Schema};
use foldhash::{HashMap, HashSet};

use super::outline::{
    DefinitionId, DefinitionOutline, KeyId, Occurrence, OperationOutline, Outline, SetId, SetOutline,
};
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::fault::excerpt;
use crate::graph::{Graph, InputCheck, InputTypes, Kind, Mismatch, Slot, VariableUse};
use crate::operation::location::Findings;
use crate::operation::model::Switch;

const STEPS_PER_SELECTION: usize = 60;

struct Reader<'a, 'f> {
    graph: &'a Graph,
    schema: &'a Schema,
    budget: &'a Budget,
    findings: &'f mut Findings,
    outline: Outline<'a>,
    /// The definition being read.
    current: DefinitionId,
    keys: HashMap<&'a Name, KeyId>,
    labels: HashSet<&'a str>,
    /// The pairs of types that are known to share an object type.
    overlapping: HashSet<(&'a Name, &'a Name)>,
}

pub(super) fn read_definitions<'a>(
    graph: &'a Graph,
    document: &'a ast::Document,
    findings: &mut Findings,
    budget: &'a Budget,
) -> Result<Outline<'a>, Halt> {
    let outline = list_definitions(document, findings);
    let mut reader = Reader {
        graph,
        schema: &graph.schema,
        budget,
        findings,
        outline,
        current: DefinitionId::new(0),
        keys: HashMap::default(),
        labels: HashSet::default(),
        overlapping: HashSet::default(),
    };
    for index in 0..reader.outline.operations.len() {
        let OperationOutline { id, ast } = reader.outline.operations[index];
        reader.current = id;
        reader.operation(ast)?;
    }
    for id in reader.outline.definitions.indices() {
        if let Some(fragment) = reader.outline.definitions[id].fragment {
            reader.current = id;
            reader.fragment(fragment)?;
        }
    }
    Ok(reader.outline)
}

/// Numbers the definitions, so that a spread can name one that comes later.
fn list_definitions<'a>(document: &'a ast::Document, findings: &mut Findings) -> Outline<'a> {
    let (mut outline, mut names) = (Outline::default(), HashSet::default());
    for definition in &document.definitions {
        let id = outline.definitions.next_idx();
        match definition {
            ast::Definition::OperationDefinition(ast) => {
                outline.operations.push(OperationOutline { id, ast });
                if let Some(name) = &ast.name
                    && !names.insert(name)
                {
                    findings.add(name.location(), format_args!("there is more than one operation named `{name}`"));
                }
            }
            ast::Definition::FragmentDefinition(fragment) => {
                let name = &fragment.name;
                if outline.fragments.insert(name, id).is_some() {
                    findings.add(name.location(), format_args!("there is more than one fragment named `{name}`"));
                }
            }
            other => {
                findings.add(other.location(), "a request may define only operations and fragments");
                continue;
            }
        }
        outline.definitions.push(DefinitionOutline {
            fragment: definition.as_fragment_definition(),
            set: outline.sets.push(SetOutline::default()),
            spreads: Vec::new(),
            variables: Vec::new(),
            switches: Vec::new(),
            defers_or_streams: false,
            introspects: false,
        });
    }
    for operation in &outline.operations {
        if operation.ast.name.is_none() && outline.operations.len() > 1 {
            findings.add(operation.ast.location(), "an operation without a name must be the only one");
        }
    }
    outline
}

impl<'a> Reader<'a, '_> {
    fn definition(&mut self) -> &mut DefinitionOutline<'a> {
        &mut self.outline.definitions[self.current]
    }

    fn operation(&mut self, operation: &'a Node<OperationDefinition>) -> Result<(), Halt> {
        let mut names = HashSet::default();
        for variable in &operation.variables {
            self.budget.spend(STEPS_PER_SELECTION)?;
            let (name, ty, at) = (&variable.name, variable.ty.inner_named_type(), variable.location());
            if !names.insert(name) {
                self.findings.add(at, format_args!("there is more than one variable named `${name}`"));
            }
            if !self.schema.types.get(ty).is_some_and(|ty| ty.is_input_type()) {
                self.findings.add(at, format_args!("`${name}` is a `{ty}`, which is not an input type of this schema"));
            } else if let Some(default) = &variable.default_value {
                self.value(default, Slot::new(&variable.ty, false), format_args!("the default of `${name}"))?;
            }
            self.directives(&variable.directives, DirectiveLocation::VariableDefinition)?;
        }
        for VariableUse { name, .. } in std::mem::take(&mut self.definition().variables) {
            self.findings.add(name.location(), format_args!("`${name}` stands where only a constant may"));
        }
        let kind = operation.operation_type;
        self.directives(&operation.directives, kind.into())?;
        let Some(root) = self.schema.root_operation(kind) else {
            self.findings.add(operation.location(), format_args!("the schema has no {} type", kind.name()));
            return Ok(());
        };
        let set = self.definition().set;
        self.selections(root, &operation.selection_set, set)
    }

    fn fragment(&mut self, fragment: &'a FragmentDefinition) -> Result<(), Halt> {
        self.directives(&fragment.directives, DirectiveLocation::FragmentDefinition)?;
        if self.is_condition(&fragment.type_condition) {
            let set = self.definition().set;
            self.selections(&fragment.type_condition, &fragment.selection_set, set)?;
        }
        Ok(())
    }

    fn is_composite(&self, ty: &Name) -> bool {
        InputTypes::kind(self.schema, ty).is_some_and(Kind::is_composite)
    }

    /// Reports a type that no fragment can be on.
    fn is_condition(&mut self, ty: &Name) -> bool {
        if !self.is_composite(ty) {
            self.findings
                .add(ty.location(), format_args!("`{ty}` is no object type, interface or union of this schema"));
        }
        self.is_composite(ty)
    }

    fn selections(&mut self, parent: &'a Name, selections: &'a [Selection], set: SetId) -> Result<(), Halt> {
        for selection in selections {
            self.budget.spend(STEPS_PER_SELECTION)?;
            match selection {
                Selection::Field(field) => self.field(parent, field, set)?,
                Selection::InlineFragment(fragment) => {
                    self.directives(&fragment.directives, DirectiveLocation::InlineFragment)?;
                    let on = fragment.type_condition.as_ref().unwrap_or(parent);
                    if self.is_condition(on) {
                        self.overlap(parent, on, fragment.location())?;
                        self.selections(on, &fragment.selection_set, set)?;
                    }
                }
                Selection::FragmentSpread(spread) => self.spread(parent, spread, set)?,
            }
        }
        Ok(())
    }

    fn spread(&mut self, parent: &'a Name, spread: &'a Node<ast::FragmentSpread>, set: SetId) -> Result<(), Halt> {
        self.directives(&spread.directives, DirectiveLocation::FragmentSpread)?;
        let name = &spread.fragment_name;
        let Some(&id) = self.outline.fragments.get(name) else {
            self.findings.add(spread.location(), format_args!("there is no fragment named `{name}`"));
            return Ok(());
        };
        self.outline.sets[set].spreads.push(id);
        self.definition().spreads.push(id);
        let Some(fragment) = self.outline.definitions[id].fragment else { return Ok(()) };
        self.budget.spend(steps_for_bytes(fragment.type_condition.len()))?;
        if self.is_composite(&fragment.type_condition) {
            self.overlap(parent, &fragment.type_condition, spread.location())?;
        }
        Ok(())
    }

    fn overlap(&mut self, parent: &'a Name, on: &'a Name, at: Option<SourceSpan>) -> Result<(), Halt> {
        if parent == on || self.overlapping.contains(&(parent, on)) {
            return Ok(());
        }
        let graph = self.graph;
        if let (Some(one), Some(other)) = (graph.type_named(parent), graph.type_named(on)) {
            let is_narrower = graph[one].possible.len() < graph[other].possible.len();
            let (narrow, wide) = if is_narrower { (one, other) } else { (other, one) };
            self.budget.spend(graph[narrow].possible.len() * 2)?;
            if graph[narrow].possible.iter().any(|&ty| graph[ty].is_visible && graph.applies(wide, ty)) {
                self.overlapping.insert((parent, on));
                return Ok(());
            }
        }
        self.findings.add(at, format_args!("a fragment on `{on}` can never apply to a `{parent}`"));
        Ok(())
    }

    fn field(&mut self, parent: &'a Name, field: &'a Node<ast::Field>, set: SetId) -> Result<(), Halt> {
        let (name, at) = (&field.name, field.location());
        self.directives(&field.directives, DirectiveLocation::Field)?;
        let Ok(definition) = self.schema.type_field(parent, name) else {
            self.findings.add(at, format_args!("type `{parent}` does not have a field `{name}`"));
            return Ok(());
        };
        self.definition().introspects |= name == "__schema" || name == "__type";
        self.arguments(&field.arguments, &definition.arguments, name, at)?;
        let ty = &definition.ty;
        if let Some(stream) = field.directives.get("stream")
            && !ty.is_list()
        {
            self.findings.add(stream.location(), format_args!("`@stream` is for lists, and `{name}` is a `{ty}`"));
        }

        let mut below = None;
        match (self.is_composite(ty.inner_named_type()), field.selection_set.is_empty()) {
            (true, true) => self.findings.add(at, format_args!("`{name}` is a `{ty}`, so it needs fields in braces")),
            (false, false) => {
                self.findings.add(at, format_args!("`{name}` is a `{ty}`, which has no fields to select"))
            }
            (true, false) => below = Some(self.outline.sets.push(SetOutline::default())),
            (false, true) => {}
        }
        let next_key = KeyId::new(self.keys.len());
        let key = *self.keys.entry(field.response_name()).or_insert(next_key);
        let object = self.schema.get_object(parent).map(|object| &object.name);
        let id = self.outline.fields.push(Occurrence { ast: field, key, object, ty, below });
        self.outline.sets[set].fields.push(id);
        match below {
            Some(below) => self.selections(ty.inner_named_type(), &field.selection_set, below),
            None => Ok(()),
        }
    }

    fn directives(&mut self, directives: &'a DirectiveList, place: DirectiveLocation) -> Result<(), Halt> {
        let mut seen = HashSet::default();
        for directive in directives.iter() {
            self.budget.spend(STEPS_PER_SELECTION)?;
            let (name, at) = (&directive.name, directive.location());
            let Some(definition) = self.schema.directive_definitions.get(name) else {
                self.findings.add(at, format_args!("there is no directive `@{name}`"));
                continue;
            };
            if !definition.locations.contains(&place) {
                self.findings.add(at, format_args!("`@{name}` cannot stand on a {}", place.name()));
            }
            if !definition.repeatable && directives.len() > 1 && !seen.insert(name) {
                self.findings.add(at, format_args!("`@{name}` may stand only once in one place"));
            }
            self.arguments(&directive.arguments, &definition.arguments, name, at)?;
            if matches!(name.as_str(), "skip" | "include" | "defer" | "stream") {
                self.switches(directive);
            }
        }
        Ok(())
    }

    /// Notes what a directive that the gateway itself obeys makes of the plan.
    fn switches(&mut self, directive: &'a Directive) {
        self.definition().defers_or_streams |= directive.name == "defer" || directive.name == "stream";
        for argument in &directive.arguments {
            let at = argument.location();
            match (argument.name.as_str(), &*argument.value) {
                ("label", Value::Variable(_)) => self.findings.add(at, "a `label` cannot be a variable"),
                ("label", Value::String(label)) if directive.name == "defer" && !self.labels.insert(label) => {
                    self.findings.add(at, format_args!("more than one `@defer` has the label {}", excerpt(label)));
                }
                ("initialCount", Value::Int(count)) if count.as_str().starts_with('-') => {
                    self.findings.add(at, "`initialCount` cannot be negative");
                }
                (purpose @ ("if" | "initialCount"), Value::Variable(name)) => {
                    self.definition().switches.push(Switch { name: name.clone(), is_count: purpose != "if" });
                }
                _ => {}
            }
        }
    }

    fn arguments(
        &mut self,
        given: &'a [Node<Argument>],
        declared: &'a [Node<InputValueDefinition>],
        owner: &Name,
        at: Option<SourceSpan>,
    ) -> Result<(), Halt> {
        self.budget.spend((given.len() + 1) * declared.len())?;
        for Argument { name, .. } in given.iter().map(|argument| &**argument) {
            if declared.iter().all(|definition| definition.name != *name) {
                self.findings.add(name.location(), format_args!("`{owner}` does not have an argument `{name}`"));
            }
        }
        for definition in declared {
            let (name, ty) = (&definition.name, &definition.ty);
            let mut found = given.iter().filter(|argument| argument.name == *name);
            if let Some(argument) = found.next() {
                let slot = Slot::new(ty, definition.default_value.is_some());
                self.value(&argument.value, slot, format_args!("the argument `{name}"))?;
            } else if definition.is_required() {
                self.findings.add(at, format_args!("`{owner}` needs the argument `{name}: {ty}`"));
            }
            if let Some(again) = found.next() {
                self.findings.add(again.location(), format_args!("the argument `{name}` is given more than once"));
            }
        }
        Ok(())
    }

    /// `subject` ends in an open quote, which the path to what is wrong continues.
    fn value(&mut self, value: &'a Node<Value>, slot: Slot<'a>, subject: std::fmt::Arguments<'_>) -> Result<(), Halt> {
        let mut check = InputCheck::new(self.schema, self.budget);
        if let Some(Mismatch { value, path, problem }) = check.check(value, slot)? {
            self.findings.add(value.location(), format_args!("{subject}{path}` {problem}"));
        }
        self.definition().variables.append(&mut check.variables);
        Ok(())
    }
}
