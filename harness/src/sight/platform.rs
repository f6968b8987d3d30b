//! What reading a stack needs of the processor and of the system: x86-64 or AArch64, on Linux or
//! macOS.

use std::arch::naked_asm;
use std::cell::OnceCell;
use std::io::{PipeReader, PipeWriter, Read};
use std::os::fd::AsRawFd;

use super::Extent;

/// The smallest page size of these systems.
const PAGE: usize = 4096;

type Work = unsafe extern "C" fn(data: *mut (), floor: usize);

/// Pushes the callee-saved registers, and calls `work` with cleared registers and the address of
/// what was pushed. Afterwards it zeroes the stack below that, until 1 KiB in a row was zero
/// already, and then the caller-saved registers.
///
/// # Safety
/// `work` must accept `data`.
// SAFETY: it keeps the System V convention. The stack pointer is 16-byte aligned at the call, and
// is moved down before each access, so only memory that no frame owns is written.
#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn call_and_scrub(data: *mut (), work: Work) {
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15; push 0",
        "mov rax, rsi; mov rsi, rsp",
        "xor ebp, ebp; xor ebx, ebx; xor r12d, r12d; xor r13d, r13d; xor r14d, r14d",
        "xor r15d, r15d",
        "call rax",
        "mov rdx, rsp; pxor xmm0, xmm0",
        "2: mov ecx, 16",
        "3: sub rsp, 64",
        "movdqa xmm1, [rsp]; por xmm1, [rsp + 16]; por xmm1, [rsp + 32]; por xmm1, [rsp + 48]",
        "pcmpeqb xmm1, xmm0; pmovmskb eax, xmm1; cmp eax, 0xffff; je 4f",
        "movdqa [rsp], xmm0; movdqa [rsp + 16], xmm0",
        "movdqa [rsp + 32], xmm0; movdqa [rsp + 48], xmm0",
        "jmp 2b",
        "4: dec ecx; jnz 3b",
        "mov rsp, rdx",
        "xor edx, edx; xor esi, esi; xor edi, edi; xor r8d, r8d; xor r9d, r9d; xor r10d, r10d",
        "xor r11d, r11d",
        ".irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
        "pxor xmm\\n, xmm\\n",
        ".endr",
        "pop rax; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "ret",
    )
}

/// As on x86-64.
///
/// # Safety
/// `work` must accept `data`.
// SAFETY: it keeps the AAPCS64 convention and leaves x18, the platform's register, alone. The stack
// pointer stays 16-byte aligned, and is moved down before each access.
#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn call_and_scrub(data: *mut (), work: Work) {
    naked_asm!(
        "stp x29, x30, [sp, #-16]!",
        "stp x27, x28, [sp, #-16]!",
        "stp x25, x26, [sp, #-16]!",
        "stp x23, x24, [sp, #-16]!",
        "stp x21, x22, [sp, #-16]!",
        "stp x19, x20, [sp, #-16]!",
        "stp d14, d15, [sp, #-16]!",
        "stp d12, d13, [sp, #-16]!",
        "stp d10, d11, [sp, #-16]!",
        "stp d8, d9, [sp, #-16]!",
        "mov x9, x1",
        "mov x1, sp",
        ".irp n, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29",
        "mov x\\n, xzr",
        ".endr",
        ".irp n, 8, 9, 10, 11, 12, 13, 14, 15",
        "fmov d\\n, xzr",
        ".endr",
        "blr x9",
        "mov x9, sp",
        "2: mov x10, #64",
        "3: ldp x11, x12, [sp, #-16]!",
        "orr x11, x11, x12",
        "cbz x11, 4f",
        "stp xzr, xzr, [sp]",
        "b 2b",
        "4: subs x10, x10, #1",
        "b.ne 3b",
        "mov sp, x9",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17",
        "mov x\\n, xzr",
        ".endr",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31",
        "fmov d\\n, xzr",
        ".endr",
        "ldp d8, d9, [sp], #16",
        "ldp d10, d11, [sp], #16",
        "ldp d12, d13, [sp], #16",
        "ldp d14, d15, [sp], #16",
        "ldp x19, x20, [sp], #16",
        "ldp x21, x22, [sp], #16",
        "ldp x23, x24, [sp], #16",
        "ldp x25, x26, [sp], #16",
        "ldp x27, x28, [sp], #16",
        "ldp x29, x30, [sp], #16",
        "ret",
    )
}

/// Runs `work` with the address from which the stack holds all of the caller's state, its registers
/// included, and then erases what `work` left behind. A panic in `work` aborts.
#[inline(always)]
pub fn gate<F: FnOnce(usize)>(work: F) {
    unsafe extern "C" fn call<F: FnOnce(usize)>(data: *mut (), floor: usize) {
        // SAFETY: `data` is the closure below, which is read once and never dropped there.
        let work = unsafe { data.cast::<F>().read() };
        work(floor);
    }
    let mut work = std::mem::ManuallyDrop::new(work);
    // SAFETY: `call::<F>` takes a pointer to an `F`.
    unsafe { call_and_scrub((&raw mut work).cast(), call::<F>) }
}

/// Sets aside `bytes` of addresses for good. They take no memory, and cannot be used yet.
pub fn reserve(bytes: usize) -> Option<usize> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new mapping at an address of the system's choice disturbs nothing.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_NONE, flags, -1, 0) };
    (start != libc::MAP_FAILED).then(|| start.expose_provenance())
}

/// Makes whole pages usable, and says whether that worked.
///
/// # Safety
/// They must have been [reserved](reserve).
pub unsafe fn commit(pages: Extent) -> bool {
    let start = std::ptr::with_exposed_provenance_mut(pages.start);
    // SAFETY: the pages are ours, and only gain rights.
    unsafe { libc::mprotect(start, pages.len(), libc::PROT_READ | libc::PROT_WRITE) == 0 }
}

/// Whether the process has anything at `address`.
pub fn is_mapped(address: usize) -> bool {
    // SAFETY: neither call touches the memory, and an asynchronous `msync` changes none.
    unsafe {
        let page = address & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1);
        libc::msync(std::ptr::without_provenance_mut(page), 1, libc::MS_ASYNC) == 0
            || std::io::Error::last_os_error().raw_os_error() != Some(libc::ENOMEM)
    }
}

/// Whether `address` is in the code or the statics of the program or of a library.
pub fn is_image(address: usize) -> bool {
    let mut found = std::mem::MaybeUninit::uninit();
    // SAFETY: `dladdr` only compares the address, and fills in `found`.
    unsafe { libc::dladdr(std::ptr::without_provenance(address), found.as_mut_ptr()) != 0 }
}

/// Copies memory that may have been freed, and says whether that worked. The bytes go through a
/// pipe, so a bad address is an error and not a crash.
pub fn copy_warily(from: usize, into: &mut [u8]) -> bool {
    std::thread_local! {
        static PIPE: OnceCell<Option<(PipeReader, PipeWriter)>> = const { OnceCell::new() };
    }
    PIPE.with(|pipe| {
        let Some((reader, writer)) = pipe.get_or_init(|| std::io::pipe().ok()) else {
            return false;
        };
        into.chunks_mut(PAGE).zip((from..).step_by(PAGE)).all(|(chunk, address)| {
            let source = std::ptr::with_exposed_provenance(address);
            // SAFETY: the kernel checks the address, and nothing in the process is written.
            let sent = unsafe { libc::write(writer.as_raw_fd(), source, chunk.len()) };
            let sent = usize::try_from(sent).unwrap_or(0);
            (&*reader).read_exact(&mut chunk[..sent]).is_ok() && sent == chunk.len()
        })
    })
}
