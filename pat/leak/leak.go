// Package leak finds tokens that got into the open: a pattern and an offline
// check for scanners, and an endpoint for GitHub's secret scanning alerts.
package leak

import (
	"regexp"
	"strconv"

	"github.com/patkit/patkit/pat/internal/format"
)

// Pattern returns a regular expression that finds tokens with this prefix, in a
// syntax that Go, gitleaks and PCRE share. It has no word boundaries, so that it
// finds a token after "%20" or between underscores too. Confirm a match with [Valid].
func Pattern(prefix string) string {
	return regexp.QuoteMeta(prefix) + `[0-9A-Za-z]{` + strconv.Itoa(format.BodyLen) + `}`
}

// Valid reports whether s is a token with this prefix and a correct checksum. It
// does no I/O, so it cannot tell whether the token was issued or is live.
func Valid(prefix, s string) bool { return format.Valid(prefix, s) }
