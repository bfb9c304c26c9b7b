package cachetest_test

import (
	"testing"

	"github.com/patkit/patkit/pat/cache"
	"github.com/patkit/patkit/pat/cache/cachetest"
)

func TestConformance(t *testing.T) {
	cachetest.Run(t, func(*testing.T) cache.Cache { return cache.NewMemory(0) })
}

func ExampleRun() {
	// This is the body of one test in the package of your cache.
	_ = func(t *testing.T) {
		cachetest.Run(t, func(*testing.T) cache.Cache { return cache.NewMemory(0) })
	}
}
