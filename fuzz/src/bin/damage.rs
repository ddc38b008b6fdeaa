//! Calls on a ring whose file is changed between them: none may panic, hang or hand out memory that is neither
//! a slot nor in the heap.

#![no_main]

#[path = "../../../core/tests/damage/rig.rs"]
#[allow(dead_code)]
mod rig;
use rig::Rig;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [kind, steps @ ..] = input else { return };
    let mut rig = Rig::new(kind % Rig::KINDS);
    let words = rig.shared_words();
    for &[action, a, b, c] in steps.as_chunks().0 {
        let offset = words[usize::from(u16::from_le_bytes([a, b])) % words.len()];
        let near = |base: u64| base.wrapping_add_signed((c as i8).into());
        match action {
            0..128 => rig.call(action % Rig::CALLS, a),
            128..192 => rig.poke(offset, |_| near(1 << (action % 64))),
            192..208 => rig.poke(offset, |word| word ^ u64::from(c) << (action % 8 * 8)),
            208..232 => rig.poke(offset, near),
            232.. => rig.poke(offset, |_| near(0)),
        }
    }
    rig.call_everything();
});
