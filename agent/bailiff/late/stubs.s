# Stubs for the functions of libraries that are loaded late. build.rs lists them.

# Hidden, so that the libraries go on calling each other directly.
.macro stub name, library
	.section .text.late.\name, "ax"
	.weak \name
	.hidden \name
	.type \name, @function
\name:
	lea 1f(%rip), %r11
	jmp bailiff_call_late
	# A `struct function` of bind.c.
	.section .data.late.\name, "aw"
	.balign 8
1:	.quad 0, 2f, 3f
	.section .rodata.late.\name, "a"
2:	.asciz "\library"
3:	.asciz "\name"
.endm

# Jumps to the function in %r11 with the caller's arguments, binding it first if need be.
	.text
bailiff_call_late:
	cmpq $0, (%r11)
	jne 1f
	.irp register, rdi, rsi, rdx, rcx, r8, r9, rax, r11
	push %\register
	.endr
	# Eight more than the vector registers need, to align the stack.
	sub $136, %rsp
	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	movups %xmm\n, \n * 16(%rsp)
	.endr
	mov %r11, %rdi
	call bailiff_bind_late
	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	movups \n * 16(%rsp), %xmm\n
	.endr
	add $136, %rsp
	.irp register, r11, rax, r9, r8, rcx, rdx, rsi, rdi
	pop %\register
	.endr
1:	jmp *(%r11)

	.section .note.GNU-stack, "", @progbits
