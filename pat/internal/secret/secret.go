// Package secret keeps tokens out of logs and errors. Packages pat and client
// both export its type, so that neither imports the other.
package secret

import (
	"fmt"
	"io"
	"log/slog"
	"regexp"
)

// Redacted stands in place of a secret.
const Redacted = "[redacted]"

// Secret holds a token's plain text, and gives it out through Reveal alone.
type Secret struct {
	// A closure, because fmt reads an unexported field of a caller's struct by
	// reflection, bypassing Format, and reflection cannot see inside a func.
	reveal func() string
}

// New wraps plain.
func New(plain string) Secret { return Secret{reveal: func() string { return plain }} }

// Reveal returns the plain text, or "" for the zero Secret.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// String returns "[redacted]".
func (Secret) String() string { return Redacted }

// Format writes "[redacted]" under every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue returns "[redacted]".
func (Secret) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText returns "[redacted]", for JSON and other encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(Redacted), nil }

var tokenLike = regexp.MustCompile(`[0-9A-Za-z]{20,}`)

// Scrub makes outside text fit to quote in an error: it is cut short, and
// anything long enough to be a misplaced token is removed.
func Scrub(s string) string {
	const most = 200
	s = tokenLike.ReplaceAllLiteralString(s, Redacted)
	if r := []rune(s); len(r) > most {
		return string(r[:most]) + "…"
	}
	return s
}
