//! The fast way from a tuple, a list or a number to the bytes of a slot.
//!
//! It takes only values that plainly fit their fields, and declines the rest. `disruptor._convert` then converts those,
//! warns of them or refuses them, so the rules and the wording of errors are in Python alone.

use disruptor_core::{Field, Scalar};
use pyo3::exceptions::PyException;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::bytes::Buffer;

/// Why a value was not packed.
pub enum NotPacked {
    /// It needs a closer look.
    Declined,
    /// Something such as Ctrl-C came up while the value was being read.
    HandlerException(PyErr),
}

type Packed<T = ()> = Result<T, NotPacked>;

fn require(condition: bool) -> Packed {
    if condition { Ok(()) } else { Err(NotPacked::Declined) }
}

/// Declines a value that Python could not convert. The slower conversion meets the same fault, and reports it.
#[inline]
fn or_decline<T>(py: Python<'_>, converted: PyResult<T>) -> Packed<T> {
    converted.map_err(|error| match error.is_instance_of::<PyException>(py) {
        true => NotPacked::Declined,
        false => NotPacked::HandlerException(error),
    })
}

/// Writes a tuple with one item for each field into `slot`, which must be zeros.
pub fn pack_record(fields: &[Field], record: &Bound<'_, PyTuple>, slot: &mut [u8]) -> Packed {
    require(record.len() == fields.len())?;
    if !record.is_exact_instance_of::<PyTuple>() {
        require(!or_decline(record.py(), may_be_reordered(fields, record))?)?;
    }
    fields.iter().zip(record.iter_borrowed()).try_for_each(|(field, value)| pack_field(field, &value, slot))
}

/// Whether this is a named tuple whose first name that differs from its field's is that of another field.
#[inline(never)]
fn may_be_reordered(fields: &[Field], record: &Bound<'_, PyTuple>) -> PyResult<bool> {
    let Some(names) = record.getattr_opt(intern!(record.py(), "_fields"))? else { return Ok(false) };
    for (field, name) in fields.iter().zip(names.cast::<PyTuple>()?.iter_borrowed()) {
        let name = name.cast::<PyString>()?;
        let name = name.to_str()?;
        if field.name != name {
            return Ok(fields.iter().any(|other| other.name == name));
        }
    }
    Ok(false)
}

/// Writes one field's value into `slot`, which must be zeros.
#[inline]
pub fn pack_field(field: &Field, value: &Bound<'_, PyAny>, slot: &mut [u8]) -> Packed {
    let rest = &mut slot[field.offset..];
    match field.shape.is_empty() {
        true => pack_element(field, value, rest),
        false => pack_array(field, &field.shape, value, &mut rest[..field.size()]),
    }
}

fn pack_array(field: &Field, shape: &[usize], value: &Bound<'_, PyAny>, out: &mut [u8]) -> Packed {
    let Some((&length, inner)) = shape.split_first() else { return pack_element(field, value, out) };
    let items = match (value.cast_exact::<PyTuple>(), value.cast_exact::<PyList>()) {
        (Ok(tuple), _) => tuple.clone(),
        (_, Ok(list)) if list.len() == length => or_decline(value.py(), list.as_sequence().to_tuple())?,
        _ => return copy_array(field.scalar, shape, value, out),
    };
    require(items.len() == length)?;
    let parts = out.chunks_exact_mut(out.len() / length);
    items.iter_borrowed().zip(parts).try_for_each(|(item, part)| pack_array(field, inner, &item, part))
}

/// Copies a NumPy array that already has the field's type and shape. A subclass, which may have a mask, is declined.
fn copy_array(scalar: Scalar, shape: &[usize], value: &Bound<'_, PyAny>, out: &mut [u8]) -> Packed {
    use Scalar::*;
    require(or_decline(value.py(), value.get_type().name())? == "ndarray")?;
    let buffer = or_decline(value.py(), Buffer::described(value))?;
    let codes: &[u8] = match scalar {
        I8 | I16 | I32 | I64 => b"bhilq",
        U8 | U16 | U32 | U64 => b"BHILQ",
        F16 | F32 | F64 => b"efd",
        Bool => b"?",
        _ => b"",
    };
    require(matches!(buffer.format(), [code] if codes.contains(code)))?;
    require(buffer.shape().iter().map(|&length| length as usize).eq(shape.iter().copied()))?;
    // With the kind and the shape equal, equal lengths mean that the elements are equally wide.
    let bytes = buffer.contiguous().filter(|bytes| bytes.len() == out.len()).ok_or(NotPacked::Declined)?;
    out.copy_from_slice(bytes);
    Ok(())
}

#[inline]
fn pack_element(field: &Field, value: &Bound<'_, PyAny>, out: &mut [u8]) -> Packed {
    let mut put = |bytes: &[u8]| out[..bytes.len()].copy_from_slice(bytes);
    match field.scalar {
        Scalar::I8 => put(&integer::<i8>(value)?.to_le_bytes()),
        Scalar::I16 => put(&integer::<i16>(value)?.to_le_bytes()),
        Scalar::I32 => put(&integer::<i32>(value)?.to_le_bytes()),
        Scalar::I64 => put(&integer::<i64>(value)?.to_le_bytes()),
        Scalar::U8 => put(&integer::<u8>(value)?.to_le_bytes()),
        Scalar::U16 => put(&integer::<u16>(value)?.to_le_bytes()),
        Scalar::U32 => put(&integer::<u32>(value)?.to_le_bytes()),
        Scalar::U64 => put(&integer::<u64>(value)?.to_le_bytes()),
        Scalar::F64 => put(&float(value)?.to_le_bytes()),
        Scalar::F32 => {
            let wide = float(value)?;
            require((wide as f32).is_finite() == wide.is_finite())?;
            put(&(wide as f32).to_le_bytes());
        }
        Scalar::Bool => {
            let number = float(value)?;
            require(number == 0.0 || number == 1.0)?;
            put(&[number as u8]);
        }
        Scalar::Bytes(most) => put(string(value).filter(|bytes| bytes.len() <= most).ok_or(NotPacked::Declined)?),
        Scalar::Time(_) | Scalar::Duration(_) => {
            require(value.is_exact_instance_of::<PyInt>())?;
            let count = integer::<i64>(value)?;
            // That count would be read as "not a time".
            require(count != i64::MIN)?;
            put(&count.to_le_bytes());
        }
        _ => return pack_compound(field, value, out),
    }
    Ok(())
}

/// Writes a `utf32` string or a nested record. It is apart so that `pack_element` does not recurse, and can be inlined.
#[inline(never)]
fn pack_compound(field: &Field, value: &Bound<'_, PyAny>, out: &mut [u8]) -> Packed {
    match (field.scalar, &field.record, value.cast::<PyString>(), value.cast::<PyTuple>()) {
        (Scalar::Utf32(most), _, Ok(text), _) => {
            let text = or_decline(value.py(), text.to_str())?;
            require(text.chars().count() <= most)?;
            for (character, place) in text.chars().zip(out.chunks_exact_mut(4)) {
                place.copy_from_slice(&u32::from(character).to_le_bytes());
            }
            Ok(())
        }
        (_, Some(record), _, Ok(tuple)) => pack_record(record.fields(), tuple, out),
        _ => Err(NotPacked::Declined),
    }
}

#[inline]
fn integer<'py, T: FromPyObjectOwned<'py> + TryFrom<i64>>(value: &Bound<'py, PyAny>) -> Packed<T> {
    if value.is_exact_instance_of::<PyInt>() {
        let mut overflow = 0;
        // SAFETY: it is an `int`, for which the call raises nothing. It is several times faster than that for a `u64`.
        let number = unsafe { pyo3::ffi::PyLong_AsLongLongAndOverflow(value.as_ptr(), &raw mut overflow) };
        if overflow == 0 {
            return number.try_into().map_err(|_| NotPacked::Declined);
        }
    } else if let Ok(number) = value.cast_exact::<PyFloat>() {
        // Up to 2 to the 53rd, a whole float converts exactly.
        let (number, whole) = (number.value(), number.value() as i64);
        require(whole as f64 == number && whole.unsigned_abs() <= 1 << 53)?;
        return whole.try_into().map_err(|_| NotPacked::Declined);
    }
    or_decline(value.py(), value.extract().map_err(Into::into))
}

#[inline]
fn float(value: &Bound<'_, PyAny>) -> Packed<f64> {
    let number: f64 = or_decline(value.py(), value.extract())?;
    // A wider type, such as `Decimal`, turns into an infinity when it is out of range.
    require(!number.is_infinite() || value.is_instance_of::<PyFloat>()).map(|()| number)
}

fn string<'a>(value: &'a Bound<'_, PyAny>) -> Option<&'a [u8]> {
    match value.cast::<PyBytes>() {
        Ok(bytes) => Some(bytes.as_bytes()),
        Err(_) => value.cast::<PyString>().ok()?.to_str().ok().filter(|text| text.is_ascii()).map(str::as_bytes),
    }
}
