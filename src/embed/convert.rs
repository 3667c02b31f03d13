//! Conversions between Rust's values and Harding's. Each makes a copy.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use harding_runtime::Value as Word;
use harding_runtime::model::object::{Array, Packed};
use num_traits::{Float, ToPrimitive};

use super::{Error, Result, Value, Vm};

/// A Rust value that has a Harding counterpart.
///
/// | Rust | Harding |
/// |---|---|
/// | `()`, `None` | nil |
/// | `bool` | A Boolean |
/// | Every integer type | An Integer |
/// | `f32`, `f64` | A Float |
/// | `str`, `String` | A String |
/// | Slices, arrays, `Vec` | An Array |
/// | `HashMap`, `BTreeMap` | A Table |
///
/// Implement it for a type of your own in terms of these, or by sending messages.
pub trait ToValue {
    /// Makes the counterpart in `vm`.
    fn to_value(&self, vm: &Vm) -> Result<Value>;
}

/// A Rust value that can be made from a Harding one, as in the table of [`ToValue`].
///
/// A number has to be in range. A float can also be made from an Integer, a `String` from a Symbol, and a `Vec` from
/// a ByteArray, an Int32Array or a Float64Array.
pub trait FromValue: Sized {
    /// Converts, or fails with [`ErrorKind::Conversion`](crate::ErrorKind::Conversion).
    fn from_value(value: &Value) -> Result<Self>;
}

impl ToValue for Value {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        self.within(&vm.0).map(|_| self.clone())
    }
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Result<Self> {
        Ok(value.clone())
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        (**self).to_value(vm)
    }
}

impl ToValue for () {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        Ok(Value::new(&vm.0, Word::NIL))
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        self.as_ref().map_or_else(|| ().to_value(vm), |value| value.to_value(vm))
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Result<Self> {
        if value.is_nil() { Ok(None) } else { value.get().map(Some) }
    }
}

impl ToValue for bool {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        Ok(Value::new(&vm.0, (*self).into()))
    }
}

impl FromValue for bool {
    fn from_value(value: &Value) -> Result<Self> {
        value.read("a Boolean", |_, word| word.as_boolean())
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl ToValue for $type {
            fn to_value(&self, vm: &Vm) -> Result<Value> {
                Value::make(vm, |runtime| match self.to_i64() {
                    Some(small) => Ok(runtime.heap().integer(small)),
                    None => runtime.heap().big_integer(&(*self).into()),
                })
            }
        }

        impl FromValue for $type {
            fn from_value(value: &Value) -> Result<Self> {
                value.read(format_args!("an Integer from {} to {}", Self::MIN, Self::MAX), |_, word| {
                    match word.as_integer() {
                        Some(small) => num_traits::cast(small),
                        None => Self::try_from(&*word.as_big_integer()?).ok(),
                    }
                })
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

impl ToValue for f64 {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        Value::make(vm, |runtime| Ok(runtime.heap().foreign_float(*self)))
    }
}

impl FromValue for f64 {
    fn from_value(value: &Value) -> Result<Self> {
        float_from(value, "f64", |number| number)
    }
}

/// A Number as a float, which is infinite only if the Number is.
fn float_from<T: Float>(value: &Value, name: &str, round: impl FnOnce(f64) -> T) -> Result<T> {
    let rounded =
        round(value.read("a Number", |_, word| word.as_float().or_else(|| Some(word.as_big_integer()?.to_float())))?);
    value.read(format_args!("a Number in the range of {name}"), |_, word| {
        (!rounded.is_infinite() || word.as_float().is_some_and(f64::is_infinite)).then_some(rounded)
    })
}

impl ToValue for f32 {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        f64::from(*self).to_value(vm)
    }
}

impl FromValue for f32 {
    fn from_value(value: &Value) -> Result<Self> {
        float_from(value, "f32", |number| number as Self)
    }
}

impl ToValue for str {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        Value::make(vm, |runtime| Ok(runtime.string(self)?.into()))
    }
}

impl ToValue for String {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        self.as_str().to_value(vm)
    }
}

impl FromValue for String {
    fn from_value(value: &Value) -> Result<Self> {
        value.read("a String", |_, word| {
            word.as_text().map(|text| text.to_string()).or_else(|| word.as_symbol().map(|symbol| symbol.to_string()))
        })
    }
}

impl<T: ToValue> ToValue for [T] {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        let elements = self.iter().map(|element| element.to_value(vm)).collect::<Result<Vec<_>>>()?;
        let words = elements.iter().map(|element| element.within(&vm.0)).collect::<Result<Vec<_>>>()?;
        Value::make(vm, |runtime| Ok(Array::from_values(runtime.heap(), &words)?.into()))
    }
}

impl<T: ToValue, const N: usize> ToValue for [T; N] {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        self.as_slice().to_value(vm)
    }
}

impl<T: ToValue> ToValue for Vec<T> {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        self.as_slice().to_value(vm)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Result<Self> {
        if let Some(size) =
            value.read("an Array", |vm, word| Some(word.as_packed(vm.0.runtime.heap()).map(Packed::size)))?
        {
            // A root for each element at once would take many times the room of the array.
            let element = |index| {
                value.read("an array that keeps its size", |vm, word| {
                    let heap = vm.0.runtime.heap();
                    Some(Value::new(&vm.0, word.as_packed(heap)?.get(heap, index)?))
                })
            };
            return (0..size).map(|index| element(index)?.get()).collect();
        }
        let elements: Vec<_> = value.read("an Array", |vm, word| {
            let heap = &vm.0.runtime.heap();
            Some(word.as_array(heap)?.iter(heap).map(|element| Value::new(&vm.0, element)).collect())
        })?;
        elements.iter().map(Value::get).collect()
    }
}

fn table_class(vm: &Vm) -> Result<Value> {
    vm.global("Table").ok_or_else(|| Error::new("there is no class named Table"))
}

fn to_table(vm: &Vm, entries: impl Iterator<Item = (impl ToValue, impl ToValue)>) -> Result<Value> {
    let table = table_class(vm)?.send("new", &[])?;
    for (key, value) in entries {
        table.send("at:put:", &[&key, &value])?;
    }
    Ok(table)
}

fn from_table<K: FromValue, V: FromValue, M: FromIterator<(K, V)>>(table: &Value) -> Result<M> {
    let is_table: bool = table.send("isKindOf:", &[&table_class(&table.vm()?)?])?.get()?;
    table.read("a Table", |_, _| is_table.then_some(()))?;
    let keys: Vec<K> = table.send("keys", &[])?.get()?;
    let values: Vec<V> = table.send("values", &[])?.get()?;
    Ok(keys.into_iter().zip(values).collect())
}

impl<K: ToValue, V: ToValue, S> ToValue for HashMap<K, V, S> {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        to_table(vm, self.iter())
    }
}

impl<K: FromValue + Eq + Hash, V: FromValue, S: BuildHasher + Default> FromValue for HashMap<K, V, S> {
    fn from_value(value: &Value) -> Result<Self> {
        from_table(value)
    }
}

impl<K: ToValue, V: ToValue> ToValue for BTreeMap<K, V> {
    fn to_value(&self, vm: &Vm) -> Result<Value> {
        to_table(vm, self.iter())
    }
}

impl<K: FromValue + Ord, V: FromValue> FromValue for BTreeMap<K, V> {
    fn from_value(value: &Value) -> Result<Self> {
        from_table(value)
    }
}
