package main

import (
	"fmt"
	"os"
	"runtime/debug"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// In the image, the program's file permits it to bind ports under 1024, and this takes up that permission.
// A file can do that by itself, but then Linux refuses to run it in a container that drops all capabilities.
func init() {
	const bindLowPorts = 1 << unix.CAP_NET_BIND_SERVICE
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if unix.Capget(&header, &sets[0]) != nil || sets[0].Permitted&^sets[0].Effective&bindLowPorts == 0 {
		return
	}
	debug.SetTraceback("single") // Go hides a panic's stack in a program that gained a privilege as it started.
	sets[0].Effective |= bindLowPorts
	//nolint:gosec // Each thread has its own capabilities, and unix.Capset would change only this one's.
	_, _, errno := syscall.AllThreadsSyscall(unix.SYS_CAPSET,
		uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&sets[0])), 0)
	if errno != 0 {
		fmt.Fprintln(os.Stderr, "cannot take up the permission to bind ports under 1024:", errno)
	}
}
