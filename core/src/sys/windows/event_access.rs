//! Who may use the parker's events.
//!
//! By default only a process like its creator may set an event, so an ordinary producer could not wake a consumer that is
//! elevated or is a service. An event carries no data, and a sleeper looks again by itself, so every account is let in.

use std::mem::offset_of;

use windows_sys::Win32::Security::{
    ACE_HEADER, ACL, ACL_REVISION, SE_DACL_PRESENT, SE_SELF_RELATIVE, SECURITY_ATTRIBUTES,
    SECURITY_DESCRIPTOR_RELATIVE, SECURITY_NT_AUTHORITY, SID,
};
use windows_sys::Win32::System::SystemServices::{
    ACCESS_ALLOWED_ACE_TYPE, SECURITY_AUTHENTICATED_USER_RID, SECURITY_DESCRIPTOR_REVISION, SID_REVISION,
};
use windows_sys::Win32::System::Threading::{EVENT_MODIFY_STATE, SYNCHRONIZATION_SYNCHRONIZE};

/// To wait for an event, and to set and reset it.
pub(super) const RIGHTS: u32 = SYNCHRONIZATION_SYNCHRONIZE | EVENT_MODIFY_STATE;

/// A security descriptor, followed by its access list, which has one entry.
#[repr(C)]
struct Descriptor {
    header: SECURITY_DESCRIPTOR_RELATIVE,
    list: ACL,
    entry: ACE_HEADER,
    rights: u32,
    group: SID,
}

static DESCRIPTOR: Descriptor = Descriptor {
    header: SECURITY_DESCRIPTOR_RELATIVE {
        Revision: SECURITY_DESCRIPTOR_REVISION as u8,
        Sbz1: 0,
        Control: SE_SELF_RELATIVE | SE_DACL_PRESENT,
        Owner: 0,
        Group: 0,
        Sacl: 0,
        Dacl: offset_of!(Descriptor, list) as u32,
    },
    list: ACL {
        AclRevision: ACL_REVISION as u8,
        Sbz1: 0,
        AclSize: (size_of::<Descriptor>() - offset_of!(Descriptor, list)) as u16,
        AceCount: 1,
        Sbz2: 0,
    },
    entry: ACE_HEADER {
        AceType: ACCESS_ALLOWED_ACE_TYPE as u8,
        AceFlags: 0,
        AceSize: (size_of::<Descriptor>() - offset_of!(Descriptor, entry)) as u16,
    },
    rights: RIGHTS,
    group: SID {
        Revision: SID_REVISION as u8,
        SubAuthorityCount: 1,
        IdentifierAuthority: SECURITY_NT_AUTHORITY,
        SubAuthority: [SECURITY_AUTHENTICATED_USER_RID as u32],
    },
};

/// The attributes of an event on which every account that has logged on has [`RIGHTS`].
pub(super) fn for_every_account() -> SECURITY_ATTRIBUTES {
    SECURITY_ATTRIBUTES {
        nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
        // The system only reads it.
        lpSecurityDescriptor: (&raw const DESCRIPTOR).cast_mut().cast(),
        bInheritHandle: false.into(),
    }
}
