package integration_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/patkit/patkit/integration/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func errOf[T any](_ T, err error) error { return err }

// command returns a program to run at the root of the repository.
func command(t *testing.T, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = "..", append(os.Environ(), "no_proxy=127.0.0.1", "NO_PROXY=127.0.0.1")
	return cmd
}

// output runs a program that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}
