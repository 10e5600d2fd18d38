package kv

import "syscall"

const (
	errnoLocked    syscall.Errno = 32   // ERROR_SHARING_VIOLATION
	errnoOverQuota syscall.Errno = 1295 // ERROR_DISK_QUOTA_EXCEEDED
)
