//go:build !windows

package kv

import "syscall"

const (
	errnoLocked    = syscall.EAGAIN
	errnoOverQuota = syscall.EDQUOT
)
