//! Makes the collections that primitives answer.

use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Value, Vm};

use super::collections::Tables;

/// A new Array of these values.
pub(crate) fn array_of<T: Into<Value>>(vm: &Vm, values: impl IntoIterator<Item = T>) -> Answer {
    Ok(Array::from_values(vm.heap(), &values.into_iter().map(Into::into).collect::<Vec<_>>())?.into())
}

/// A new Table with String keys.
pub(crate) fn table_of<'a>(vm: &Vm, entries: impl Iterator<Item = (&'a str, Value)>) -> Answer {
    let tables = Tables::of(vm)?;
    let table = tables.empty()?;
    for (name, value) in entries {
        tables.put(table, vm.string(name)?.into(), value)?;
    }
    Ok(table.into())
}
