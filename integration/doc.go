// Package integration holds the tests that need real servers, a browser, or other
// heavy dependencies. It is a module of its own, so that those never reach a
// user's go.sum. Run it with scripts/test.
package integration
