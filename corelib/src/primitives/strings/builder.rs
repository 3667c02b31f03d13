//! Gathers the pieces of a new String whose size is not known beforehand, within the heap's limit.

use std::io;

use harding_runtime::model::object::{Scalars, Text, Unit, Width, with_units};
use harding_runtime::{Fault, Vm};

/// The scalars so far, at the least width that holds them.
pub(in crate::primitives) struct StringBuilder<'a> {
    vm: &'a Vm,
    units: Units,
}

enum Units {
    Narrow(Vec<u8>),
    Medium(Vec<u16>),
    Wide(Vec<char>),
}

impl<'a> StringBuilder<'a> {
    #[inline]
    pub(in crate::primitives) fn new(vm: &'a Vm) -> Self {
        Self { vm, units: Units::Narrow(Vec::new()) }
    }

    #[inline(always)]
    pub(in crate::primitives) fn append(&mut self, piece: Scalars<'_>) -> Result<(), Fault> {
        match (&mut self.units, piece) {
            (Units::Narrow(units), Scalars::Narrow(_)) => extend(self.vm, units, piece),
            (Units::Medium(units), Scalars::Narrow([_])) => extend(self.vm, units, piece),
            _ => self.append_wide(piece),
        }
    }

    #[inline]
    pub(in crate::primitives) fn push(&mut self, scalar: char) -> Result<(), Fault> {
        match u8::try_from(scalar) {
            Ok(byte) => self.append(Scalars::Narrow(&[byte])),
            Err(_) => self.append_wide(Scalars::Wide(&[scalar])),
        }
    }

    fn append_wide(&mut self, piece: Scalars<'_>) -> Result<(), Fault> {
        let width = self.scalars().width();
        if piece.width() > width && piece.least_width() > width {
            self.widen(piece.least_width())?;
        }
        match &mut self.units {
            Units::Narrow(units) => extend(self.vm, units, piece),
            Units::Medium(units) => extend(self.vm, units, piece),
            Units::Wide(units) => extend(self.vm, units, piece),
        }
    }

    fn widen(&mut self, width: Width) -> Result<(), Fault> {
        let units = if width == Width::Wide { Units::Wide(Vec::new()) } else { Units::Medium(Vec::new()) };
        let narrower = std::mem::replace(self, Self { vm: self.vm, units });
        self.append_wide(narrower.scalars())
    }

    #[inline]
    pub(in crate::primitives) fn scalars(&self) -> Scalars<'_> {
        match &self.units {
            Units::Narrow(units) => Scalars::Narrow(units),
            Units::Medium(units) => Scalars::Medium(units),
            Units::Wide(units) => Scalars::Wide(units),
        }
    }

    /// The fault that a failure of [`io::Write`] stands for.
    pub(in crate::primitives) fn exhausted(&self) -> Fault {
        Fault::out_of_memory(self.scalars().width().bytes(self.scalars().len()))
    }

    pub(in crate::primitives) fn finish(&self) -> Result<Text, Fault> {
        self.vm.strings().string_of(self.scalars())
    }
}

/// Each byte is taken for a scalar, which is right for ASCII.
impl io::Write for StringBuilder<'_> {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline(always)]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.append(Scalars::Narrow(bytes)).map_err(|_| io::ErrorKind::OutOfMemory.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The piece has to fit the width.
#[inline(always)]
fn extend<U: Unit>(vm: &Vm, units: &mut Vec<U>, piece: Scalars<'_>) -> Result<(), Fault> {
    if units.capacity() - units.len() < piece.len() {
        reserve(vm, units, piece.len())?;
    }
    match U::of(piece) {
        Some(&[unit]) => units.push(unit),
        Some(same) => units.extend_from_slice(same),
        None => with_units!(piece, |others| {
            units.extend(others.iter().map(|other| U::try_from(other.scalar()).unwrap_or_default()));
        }),
    }
    Ok(())
}

#[inline(never)]
fn reserve<U>(vm: &Vm, units: &mut Vec<U>, more: usize) -> Result<(), Fault> {
    let needed = (units.len() + more) * size_of::<U>();
    vm.heap().ensure_room(needed)?;
    units.try_reserve(more.max(128)).map_err(|_| Fault::out_of_memory(needed))
}
