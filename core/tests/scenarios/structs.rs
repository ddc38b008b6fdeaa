//! Structs that state their own schemas.

use std::sync::atomic::AtomicU32;

use disruptor_core::{Error, Layout, OpenOptions, Plain, Ring, RingOptions, raw, schema};
use zerocopy::{FromBytes, IntoBytes};

/// Defines a struct that a ring can hold.
macro_rules! plain {
    ($name:ident $fields:tt) => {
        #[derive(Debug, FromBytes, IntoBytes)]
        #[repr(C)]
        struct $name $fields
    };
}

plain!(Tick { price: i64, size: i64 });
schema!(Tick { price, size });

plain!(Swapped { size: f64, price: i64 });
schema!(Swapped { price, size });

fn layout_of<T: Plain>() -> Result<String, Error> {
    Ring::<T>::anonymous(&RingOptions::new(8)).map(|ring| ring.layout().to_string())
}

fn ring_of(layout: &str) -> raw::Ring {
    raw::Ring::anonymous(&RingOptions::new(8).layout(layout.parse().unwrap())).unwrap()
}

#[test]
fn a_ring_stores_the_schema_of_its_struct() {
    plain!(Book { at: i64, bids: [Tick; 2], grid: [[f32; 3]; 2], symbol: [u8; 8], r#type: AtomicU32, padding: u32 });
    schema!(Book { at: "time[us]", bids, grid, symbol: "bytes[8]", r#type, .. });
    assert_eq!(
        layout_of::<Book>().unwrap(),
        "schema 80 at:time[us]@0,bids:{price:i64@0,size:i64@8;16}[2]@8,grid:f32[2,3]@40,symbol:bytes[8]@64,type:u32@72"
    );
    assert_eq!(layout_of::<Swapped>().unwrap(), "schema 16 size:f64@0,price:i64@8");
    assert_eq!(layout_of::<[u64; 2]>().unwrap(), "bytes 16");

    #[derive(FromBytes, IntoBytes)]
    #[repr(C, packed)]
    struct Packed {
        kind: u8,
        price: i64,
    }
    schema!(Packed { kind: "bool", price });
    assert_eq!(layout_of::<Packed>().unwrap(), "schema 9 kind:bool@0,price:i64@1");
}

#[test]
fn a_struct_of_the_same_size_with_other_fields_is_refused() {
    let (ring, options) = (ring_of("schema 16 price:i64,size:i64"), OpenOptions::new());
    Ring::<Tick>::from_fd(&ring, &options).unwrap();
    assert_fails!(Ring::<Swapped>::from_fd(&ring, &options), Error::Mismatch(_), "\"price\" is i64 at offset 0");
    assert_fails!(Ring::<Tick>::from_fd(ring_of("bytes 16"), &options), Error::Mismatch(_), "plain slots");
    let other = RingOptions::new(8).layout(Layout::schema("price:i64,size:u64").unwrap());
    assert_fails!(Ring::<Tick>::anonymous(&other), Error::Mismatch(_), "\"size\" is u64");
}

#[test]
fn a_stated_type_must_have_the_size_of_its_field() {
    plain!(Short { at: i64 });
    schema!(Short { at: "i32" });
    assert_fails!(layout_of::<Short>(), Error::InvalidArgument(_), "\"at\"", "Short", "4 bytes, but the field has 8");

    plain!(Misspelt { at: i64 });
    schema!(Misspelt { at: "time[sec]" });
    assert_fails!(layout_of::<Misspelt>(), Error::InvalidArgument(_), "\"at\"", "unknown unit");
}

#[test]
fn an_older_struct_opens_a_ring_whose_padding_has_become_a_field() {
    plain!(Old { price: i64, spare: i64 });
    schema!(Old { price, .. });
    let (ring, partial) = (ring_of("schema 16 price:i64,size:i64"), OpenOptions::new().partial(true));
    assert_fails!(Ring::<Old>::from_fd(&ring, &OpenOptions::new()), Error::Mismatch(_), "\"size\"", "missing here");
    Ring::<Old>::from_fd(&ring, &partial).unwrap();
    assert_fails!(Ring::<Swapped>::from_fd(&ring, &partial), Error::Mismatch(_), "\"price\"");
    let wider = ring_of("schema 24 price:i64,size:i64,venue:i64");
    assert_fails!(Ring::<Old>::from_fd(&wider, &partial), Error::Mismatch(_), "24 bytes", "16 bytes");
}
