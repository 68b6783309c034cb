// What a Windows library needs from the C runtime's start-up code, which zig would take minutes
// to build.
#pragma once
#ifdef BARE_WINDOWS

extern "C" int DllMainCRTStartup(void*, unsigned, void*) { return 1; }

#ifdef __x86_64__
// Touches each page of a new stack frame of rax bytes, from the top, and keeps every register.
__asm__(R"(
    .text
    .globl ___chkstk_ms
___chkstk_ms:
    push %rdx
    xor %edx, %edx
1:  sub $4096, %rdx
    cmpb $0, 16(%rsp, %rdx)
    add %rax, %rdx
    jle 2f
    sub %rax, %rdx
    jmp 1b
2:  pop %rdx
    ret
)");
#endif

#endif
