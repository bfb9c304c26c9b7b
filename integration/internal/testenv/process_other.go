//go:build !linux

package testenv

import "syscall"

// dieWithParent needs Linux. Elsewhere a test that panics leaves its servers behind.
func dieWithParent(*syscall.SysProcAttr, syscall.Signal) {}
