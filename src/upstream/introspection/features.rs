//! What servers have added to introspection since 2018, and the queries that use it.
//!
//! Servers took these up in no common order, and each refuses a query that uses one which it lacks.

use serde_json::Value;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    SchemaDescription,
    RepeatableDirectives,
    SpecifiedBy,
    /// The spelling of graphql-js 15.
    EarlySpecifiedBy,
    OneOf,
    DeprecatedArguments,
    DeprecatedDirectiveArguments,
    DeprecatedInputFields,
    DeprecationOfInputs,
}

use Feature::*;

pub(super) const CURRENT: [Feature; 8] = [
    SchemaDescription,
    RepeatableDirectives,
    SpecifiedBy,
    OneOf,
    DeprecatedArguments,
    DeprecatedDirectiveArguments,
    DeprecatedInputFields,
    DeprecationOfInputs,
];

/// Asks a server to describe its own introspection. Every server has all that this uses.
pub(super) const LISTING: &str = r#"query IntrospectionFeatures {
  Schema: __type(name: "__Schema") { ...Fields } Type: __type(name: "__Type") { ...Fields }
  Field: __type(name: "__Field") { ...Fields } Directive: __type(name: "__Directive") { ...Fields }
  InputValue: __type(name: "__InputValue") { ...Fields }
} fragment Fields on __Type { fields { name args { name } } }"#;

/// Like a probe, but no server has a reason to refuse it.
pub(super) const CONTROL: &str = "query IntrospectionProbe { __schema { types { name } } }";

const INCLUDE_DEPRECATED: &str = "includeDeprecated";

pub(super) fn all() -> Vec<Feature> {
    CURRENT.into_iter().chain([EarlySpecifiedBy]).collect()
}

/// The features in an answer to [`LISTING`]. Gives none if the server does not describe itself fully.
pub(super) fn listed_in(data: &Value) -> Option<Vec<Feature>> {
    let is_whole = ["Schema", "Field", "Directive", "InputValue"].iter().all(|ty| data[ty]["fields"].is_array())
        && has(data, "Type", "fields", Some(INCLUDE_DEPRECATED));
    if !is_whole {
        return None;
    }
    let mut features = all();
    features.retain(|feature| {
        let (ty, field, argument) = feature.coordinate();
        has(data, ty, field, argument)
    });
    Some(features)
}

fn has(data: &Value, ty: &str, field: &str, argument: Option<&str>) -> bool {
    fn find<'a>(list: &'a Value, name: &str) -> Option<&'a Value> {
        list.as_array()?.iter().find(|item| item["name"] == name)
    }
    let Some(field) = find(&data[ty]["fields"], field) else { return false };
    argument.is_none_or(|argument| find(&field["args"], argument).is_some())
}

impl Feature {
    /// The type's alias in [`LISTING`], its field, and that field's argument.
    fn coordinate(self) -> (&'static str, &'static str, Option<&'static str>) {
        match self {
            SchemaDescription => ("Schema", "description", None),
            RepeatableDirectives => ("Directive", "isRepeatable", None),
            SpecifiedBy => ("Type", "specifiedByURL", None),
            EarlySpecifiedBy => ("Type", "specifiedByUrl", None),
            OneOf => ("Type", "isOneOf", None),
            DeprecatedArguments => ("Field", "args", Some(INCLUDE_DEPRECATED)),
            DeprecatedDirectiveArguments => ("Directive", "args", Some(INCLUDE_DEPRECATED)),
            DeprecatedInputFields => ("Type", "inputFields", Some(INCLUDE_DEPRECATED)),
            DeprecationOfInputs => ("InputValue", "isDeprecated", None),
        }
    }

    /// What a server that lacks it names in its refusal.
    pub(super) fn word(self) -> &'static str {
        let (_, field, argument) = self.coordinate();
        argument.unwrap_or(field)
    }

    /// Whether clients would lose inputs without it, and not only notes on them.
    pub(super) fn shows_inputs(self) -> bool {
        self.word() == INCLUDE_DEPRECATED
    }

    /// A small query that uses this feature and no other.
    pub(super) fn probe(self) -> String {
        let selection = match self {
            SchemaDescription => "description",
            RepeatableDirectives => "directives { isRepeatable }",
            SpecifiedBy => "types { specifiedByURL }",
            EarlySpecifiedBy => "types { specifiedByUrl }",
            OneOf => "types { isOneOf }",
            DeprecatedArguments => "queryType { fields { args(includeDeprecated: true) { name } } }",
            DeprecatedDirectiveArguments => "directives { args(includeDeprecated: true) { name } }",
            DeprecatedInputFields => "queryType { inputFields(includeDeprecated: true) { name } }",
            DeprecationOfInputs => "directives { args { isDeprecated deprecationReason } }",
        };
        format!("query IntrospectionProbe {{ __schema {{ {selection} }} }}")
    }
}

/// The query for a whole schema. `wrapper_depth` is the number of `ofType` levels.
pub(super) fn schema_query(features: &[Feature], wrapper_depth: usize) -> String {
    let with = |feature, text| if features.contains(&feature) { text } else { "" };
    let field = |feature: Feature| with(feature, feature.word());
    let (description, repeatable, one_of) = (field(SchemaDescription), field(RepeatableDirectives), field(OneOf));
    let specified_by = field(if features.contains(&SpecifiedBy) { SpecifiedBy } else { EarlySpecifiedBy });
    let [all_arguments, all_directive_arguments, all_input_fields] =
        [DeprecatedArguments, DeprecatedDirectiveArguments, DeprecatedInputFields]
            .map(|feature| with(feature, "(includeDeprecated: true)"));
    let deprecation = with(DeprecationOfInputs, "isDeprecated deprecationReason");
    let wrappers = format!("{}kind name{}", "kind name ofType { ".repeat(wrapper_depth), " }".repeat(wrapper_depth));
    format!(
        "query IntrospectionQuery {{ __schema {{ {description} queryType {{ name }} mutationType {{ name }} subscriptionType {{ name }} \
         directives {{ name description locations {repeatable} args{all_directive_arguments} {{ ...Input }} }} \
         types {{ kind name description {specified_by} {one_of} interfaces {{ name }} possibleTypes {{ name }} \
         inputFields{all_input_fields} {{ ...Input }} \
         fields(includeDeprecated: true) {{ name description args{all_arguments} {{ ...Input }} type {{ ...Type }} isDeprecated deprecationReason }} \
         enumValues(includeDeprecated: true) {{ name description isDeprecated deprecationReason }} }} }} }} \
         fragment Input on __InputValue {{ name description type {{ ...Type }} defaultValue {deprecation} }} \
         fragment Type on __Type {{ {wrappers} }}"
    )
}
