//! Makes a variable of each argument, so that a plan's texts hold nothing that a client wrote.

use apollo_compiler::ast::{Argument, Directive, DirectiveLocation};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};
use index_vec::IndexVec;

use super::collect::Collected;
use super::selection::Applied;
use crate::fault::GatewayError;
use crate::graph::{FieldSource, Graph, InputSource, ServiceId};
use crate::plan::fetches::{ArgumentKey, Rejected, Variable, VariableId, VariableKey};

/// A field's arguments and directives, as one service is asked for it.
#[derive(Default)]
pub(super) struct Asked {
    pub(super) arguments: Vec<(Name, VariableId)>,
    pub(super) directives: Vec<Applied>,
    pub(super) enclosing: Vec<(DirectiveLocation, Applied)>,
}

pub(super) struct Arguments<'a> {
    graph: &'a Graph,
    rejected: &'a Rejected,
    variables: IndexVec<VariableId, Variable>,
    ids: HashMap<VariableKey, VariableId>,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(graph: &'a Graph, rejected: &'a Rejected) -> Self {
        Self { graph, rejected, variables: IndexVec::new(), ids: HashMap::default() }
    }

    pub(super) fn into_variables(self) -> IndexVec<VariableId, Variable> {
        self.variables
    }

    /// Gives the error of an argument that this request must not send.
    pub(super) fn ask(&mut self, collected: &Collected<'a>, source: &'a FieldSource) -> Result<Asked, GatewayError> {
        let service = source.service;
        let arguments =
            self.variables_for(&collected.first().arguments, &source.arguments, service, collected.is_written)?;
        let (mut asked, mut earlier) = (Asked { arguments, ..Asked::default() }, HashSet::default());
        // Of the selections that have a directive, the first one counts.
        for field in &collected.fields {
            for directive in field.directives.iter().filter(|it| !earlier.contains(&it.name)) {
                asked.directives.extend(self.apply(directive, DirectiveLocation::Field, service)?);
            }
            if collected.fields.len() > 1 {
                earlier.extend(field.directives.iter().map(|it| &it.name));
            }
        }
        for &(at, directive) in &collected.enclosing {
            asked.enclosing.extend(self.apply(directive, at, service)?.map(|applied| (at, applied)));
        }
        Ok(asked)
    }

    /// Gives `None` unless the service defines the directive for that place.
    pub(super) fn apply(
        &mut self,
        directive: &'a Directive,
        at: DirectiveLocation,
        service: ServiceId,
    ) -> Result<Option<Applied>, GatewayError> {
        let defined = self.graph.services[service].directives.get(&directive.name);
        let Some(defined) = defined.filter(|defined| defined.locations.contains(&at)) else { return Ok(None) };
        let arguments = self.variables_for(&directive.arguments, &defined.arguments, service, true)?;
        Ok(Some(Applied { name: directive.name.clone(), arguments }))
    }

    fn variables_for(
        &mut self,
        given: &'a [Node<Argument>],
        declared: &'a [InputSource],
        service: ServiceId,
        is_written: bool,
    ) -> Result<Vec<(Name, VariableId)>, GatewayError> {
        let mut variables = Vec::new();
        for argument in given {
            let Some(receiver) = declared.iter().find(|it| it.name == argument.name) else { continue };
            let key = VariableKey {
                argument: match argument.location() {
                    Some(span) if is_written => ArgumentKey::Written(span.offset()),
                    _ => ArgumentKey::Declared(argument.value.clone()),
                },
                service,
                own_type: receiver.own_type.clone(),
                id: receiver.id,
                default: receiver.default.clone(),
            };
            if let Some(fault) = self.rejected.get(&key) {
                return Err(fault.clone());
            }
            let id = self.ids.entry(key).or_insert_with_key(|key| {
                self.variables.push(Variable {
                    key: key.clone(),
                    value: argument.value.clone(),
                    receiver: receiver.clone(),
                    declared_type: receiver.own_type.to_string(),
                })
            });
            variables.push((receiver.own.clone(), *id));
        }
        Ok(variables)
    }
}

/// How many arguments and directives a field has, each of which is kept once more for each service that is asked.
pub(super) fn count_trimmings(collected: &Collected<'_>) -> usize {
    let own = collected.fields.iter().flat_map(|field| field.directives.iter().map(|it| &**it));
    let directives = own.chain(collected.enclosing.iter().map(|(_, directive)| *directive));
    collected.first().arguments.len() + directives.map(|directive| 1 + directive.arguments.len()).sum::<usize>()
}
