//! The tree of scopes and variables, and assignment to its nodes.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use harding_corelib::debugger::{Frame, Reason, Scope};
use harding_runtime::Value;
use serde::Deserialize;

use super::client::{Json, Refusal, Reply, json};
use super::control::FrameArguments;
use super::session::Call;
use super::values::{Detail, Held, Shape, named_parts, shape_of};

/// The most elements in one response. A last node holds the rest, for a client that does not ask in pages.
const MAX_PAGE: usize = 1000;

/// Something that the client can expand.
pub struct Container {
    contents: Contents,
    /// Where a new value for one of its parts is evaluated.
    frame: Option<Frame>,
}

enum Contents {
    Locals,
    Slots,
    Globals,
    Object(Object),
}

struct Object {
    value: Held,
    /// An operand that evaluates to it.
    operand: Option<String>,
    /// How many of its elements an earlier node has shown. If there are any, that has shown its slots too.
    skipped: usize,
    /// The keys of a Table that have been listed, by the names that they were given.
    keys: RefCell<HashMap<String, Held>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Filter {
    Indexed,
    Named,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ListArguments {
    variables_reference: usize,
    filter: Option<Filter>,
    start: Option<usize>,
    count: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SetArguments {
    variables_reference: usize,
    name: String,
    value: String,
}

/// A part of a container, before it has been printed.
struct Row {
    name: String,
    /// Absent for a variable whose value has not been kept.
    value: Option<Held>,
    operand: Option<String>,
}

impl Call<'_> {
    fn add_container(&self, contents: Contents, frame: Option<&Frame>) -> usize {
        self.session.containers.add(Rc::new(Container { contents, frame: frame.cloned() }))
    }

    fn add_object(&self, value: &Held, operand: Option<String>, skipped: usize, frame: Option<&Frame>) -> usize {
        let object = Object { value: value.clone(), operand, skipped, keys: RefCell::default() };
        self.add_container(Contents::Object(object), frame)
    }

    fn container(&self, reference: usize) -> Result<Rc<Container>, Refusal> {
        let found = self.session.containers.get(reference);
        found.ok_or_else(|| format!("there are no variables {reference}; a reference lasts for one stop").into())
    }

    /// The fields that every response with a value has.
    pub fn present(&self, value: &Held, detail: Detail, operand: Option<String>, frame: Option<&Frame>) -> Reply {
        let text = self.text(value, detail)?;
        let indexed = self.size(value)?;
        let named = named_parts(self.vm, value.get()).len();
        Ok(json!({
            "value": text,
            "type": self.vm.classes().class_of(value.get()).to_string(),
            "variablesReference": if indexed + named > 0 { self.add_object(value, operand, 0, frame) } else { 0 },
            "indexedVariables": (indexed > 0).then_some(indexed),
            "namedVariables": (named > 0).then_some(named),
        }))
    }

    fn present_row(&self, row: Row, frame: Option<&Frame>) -> Reply {
        let mut variable = match &row.value {
            Some(value) => self.present(value, Detail::Line, row.operand.clone(), frame)?,
            None => json!({ "value": "(not kept)", "variablesReference": 0 }),
        };
        variable["name"] = row.name.into();
        variable["evaluateName"] = row.operand.into();
        Ok(variable)
    }
}

pub fn scopes(call: &Call<'_>) -> Reply {
    let FrameArguments { frame_id } = call.request.parse()?;
    let frame = call.frame(frame_id)?;
    let describe = |name, contents, hint: Option<&str>| {
        let is_expensive = matches!(contents, Contents::Globals);
        let reference = call.add_container(contents, Some(&frame));
        json!({ "name": name, "variablesReference": reference, "expensive": is_expensive, "presentationHint": hint })
    };
    let mut scopes = Vec::new();
    if !frame.is_core() {
        scopes.push(describe("Locals", Contents::Locals, Some("locals")));
        if !Scope::open(call.vm, &frame)?.slots(call.vm).is_empty() {
            scopes.push(describe("Slots", Contents::Slots, None));
        }
        scopes.push(describe("Globals", Contents::Globals, None));
    }
    Ok(json!({ "scopes": scopes }))
}

fn scope_of(call: &Call<'_>, container: &Container) -> Result<Scope, Refusal> {
    Ok(Scope::open(call.vm, container.frame.as_ref().expect("only a frame has scopes"))?)
}

/// The exception or the returned value, for the frame in which the process has stopped.
fn subject_row(call: &Call<'_>, frame: &Frame) -> Option<Row> {
    let stop = call.stop().ok()?;
    let top = stop.frames.iter().find(|frame| !frame.is_core())?;
    let value = stop.subject().filter(|_| top.is_same_activation(frame))?;
    let name = if matches!(stop.reason, Reason::Error(_)) { "(exception)" } else { "(returned)" };
    Some(Row { name: name.into(), value: Some(Held::new(call.vm, value)), operand: None })
}

fn named_rows(call: &Call<'_>, container: &Container) -> Result<Vec<Row>, Refusal> {
    let vm = call.vm;
    let row = |name: &str, value: Value| Row {
        name: name.into(),
        value: Some(Held::new(vm, value)),
        operand: Some(name.into()),
    };
    let mut rows = Vec::new();
    match &container.contents {
        Contents::Locals => {
            let scope = scope_of(call, container)?;
            rows.extend(container.frame.as_ref().and_then(|frame| subject_row(call, frame)));
            rows.extend(scope.receiver.filter(|receiver| !receiver.is_nil()).map(|receiver| row("self", receiver)));
            rows.extend(scope.bindings.iter().filter(|it| it.is_in_use).map(|it| row(&it.name, it.cell.get())));
            rows.extend(scope.lost.iter().map(|name| Row { name: name.clone(), value: None, operand: None }));
        }
        Contents::Slots => {
            let scope = scope_of(call, container)?;
            for name in scope.slots(vm) {
                let mut slot = row(&name, vm.objects().get_named(scope.receiver.into(), vm.symbol(&name)).into());
                slot.operand.take_if(|_| scope.binding(&name).is_some());
                rows.push(slot);
            }
        }
        Contents::Globals => {
            let library = scope_of(call, container)?.library;
            let own = library.names().into_iter().filter(|&name| library.get(name) != vm.names().standard().get(name));
            rows.extend(own.map(|name| row(name.as_str(), library.get(name).into())));
        }
        Contents::Object(object) if object.skipped == 0 => {
            let parts = named_parts(vm, object.value.get());
            rows.extend(parts.into_iter().map(|(name, value)| Row { name, value: Some(value), operand: None }));
        }
        Contents::Object(_) => {}
    }
    Ok(rows)
}

/// A key's name. Keys that print alike are told apart by their positions.
fn name_key(call: &Call<'_>, object: &Object, position: usize, key: Held) -> Result<String, Refusal> {
    let mut name = call.text(&key, Detail::Line)?;
    let keys = &mut *object.keys.borrow_mut();
    if keys.get(&name).is_some_and(|other| other.get() != key.get()) {
        name += &format!(" ({position})");
    }
    keys.insert(name.clone(), key);
    Ok(name)
}

fn list_elements(
    call: &Call<'_>,
    object: &Object,
    start: usize,
    count: usize,
    frame: Option<&Frame>,
) -> Result<Vec<Json>, Refusal> {
    let start = start.saturating_add(object.skipped);
    let wanted_end = call.size(&object.value)?.min(start.saturating_add(count));
    let end = wanted_end.min(start.saturating_add(MAX_PAGE));
    let is_sequence = shape_of(call.vm, object.value.get()) == Some(Shape::Sequence);
    let mut variables = Vec::new();
    for (index, element) in (start..end).zip(call.elements(&object.value, start..end)?) {
        let position = index + 1;
        let name = element.key.map_or_else(|| Ok(position.to_string()), |key| name_key(call, object, position, key))?;
        let operand = object.operand.as_ref().filter(|_| is_sequence).map(|it| format!("({it} at: {position})"));
        variables.push(call.present_row(Row { name, value: Some(element.value), operand }, frame)?);
    }
    if end < wanted_end {
        let rest = call.add_object(&object.value, object.operand.clone(), end, frame);
        variables.push(json!({ "name": "...", "value": format!("from {}", end + 1), "variablesReference": rest }));
    }
    Ok(variables)
}

pub fn variables(call: &Call<'_>) -> Reply {
    let ListArguments { variables_reference, filter, start, count } = call.request.parse()?;
    let container = call.container(variables_reference)?;
    let frame = container.frame.as_ref();
    let start = start.unwrap_or(0);
    let count = count.filter(|&count| count > 0).unwrap_or(usize::MAX);
    let named = if filter == Some(Filter::Indexed) { Vec::new() } else { named_rows(call, &container)? };
    let first_element = start.saturating_sub(named.len());
    let page = named.into_iter().skip(start).take(count).map(|row| call.present_row(row, frame));
    let mut variables = page.collect::<Result<Vec<_>, _>>()?;
    if let Contents::Object(object) = &container.contents
        && filter != Some(Filter::Named)
    {
        variables.extend(list_elements(call, object, first_element, count - variables.len(), frame)?);
    }
    Ok(json!({ "variables": variables }))
}

/// Where a new value goes.
enum Target {
    Variable(Scope),
    /// A slot or property of this object.
    Named(Held),
    /// A collection, and the first argument of its `at:put:`.
    Element(Held, Held),
}

fn target_of(call: &Call<'_>, container: &Container, name: &str) -> Result<Target, Refusal> {
    let vm = call.vm;
    let has_part = |owner: Value| named_parts(vm, owner).iter().any(|(part, _)| part == name);
    let target = match &container.contents {
        Contents::Locals => {
            Some(scope_of(call, container)?).filter(|it| it.binding(name).is_some()).map(Target::Variable)
        }
        Contents::Slots => {
            let receiver = scope_of(call, container)?.receiver;
            receiver.filter(|&it| has_part(it)).map(|it| Target::Named(Held::new(vm, it)))
        }
        Contents::Globals => {
            let library = scope_of(call, container)?.library;
            let key = Held::new(vm, vm.symbol(name).value());
            library.get(vm.symbol(name)).map(|_| Target::Element(Held::new(vm, library.value()), key))
        }
        Contents::Object(Object { value, .. }) if has_part(value.get()) => Some(Target::Named(value.clone())),
        Contents::Object(Object { value, keys, .. }) => {
            let key = match shape_of(vm, value.get()) {
                Some(Shape::Sequence) => name.parse::<u32>().ok().map(|it| Held::new(vm, Value::count(it as usize))),
                _ => keys.borrow().get(name).cloned(),
            };
            key.map(|key| Target::Element(value.clone(), key))
        }
    };
    target.ok_or_else(|| format!("{name} cannot be assigned").into())
}

pub fn set_variable(call: &Call<'_>) -> Reply {
    let SetArguments { variables_reference, name, value: text } = call.request.parse()?;
    let container = call.container(variables_reference)?;
    let frame = container.frame.as_ref();
    let target = target_of(call, &container, &name)?;
    let value = call.value_of(&text, frame, None)?;
    let stored = value.clone();
    match target {
        Target::Variable(scope) => {
            scope.binding(&name).expect("the target has it").cell.set(call.vm.heap(), value.get());
            scope.close(call.vm)?;
        }
        Target::Named(owner) => {
            call.run(None, move |vm| vm.objects().set_named(owner.get(), vm.symbol(&name), stored.get()))?;
        }
        Target::Element(owner, key) => {
            call.run(None, move |vm| vm.send(owner.get(), vm.symbol("at:put:"), &[key.get(), stored.get()]).map(drop))?;
        }
    }
    call.present(&value, Detail::Line, None, frame)
}
