//! Whatever spelling of an id is accepted, its canonical one means the same and stays as it is.
#![no_main]

use nodestitch::internals::respell_id;

libfuzzer_sys::fuzz_target!(|id: &[u8]| {
    for is_global in [true, false] {
        if let Some(canonical) = respell_id(id, is_global) {
            assert_eq!(respell_id(&canonical, is_global).as_ref(), Some(&canonical));
            let letters = |id: &[u8]| id.iter().copied().filter(u8::is_ascii_alphanumeric).collect::<Vec<_>>();
            assert_eq!(letters(id), letters(&canonical));
        }
    }
});
