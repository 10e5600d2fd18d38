package testbed

import (
	"os/exec"
	"testing"
)

// CondaProgram finds a program that install-test-tools takes from conda-forge.
func CondaProgram(t testing.TB, name string) string {
	t.Helper()
	program, err := exec.LookPath(Root("bin", name, "bin", name))
	if err != nil {
		program, err = exec.LookPath(name)
	}
	if err != nil {
		Missing(t, name+" (from conda-forge)")
	}
	return program
}

// pythonOf returns the Python that has such a program's packages.
func pythonOf(t testing.TB, program string) string {
	t.Helper()
	python, err := exec.LookPath(Root("bin", program, "bin", "python"))
	if err != nil {
		Missing(t, program+" (from conda-forge)")
	}
	return python
}
