package storetest_test

import (
	"testing"

	"github.com/patkit/patkit/pat/store"
	"github.com/patkit/patkit/pat/store/storetest"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return store.NewMemory() })
}

func ExampleRun() {
	// This is the body of one test in the package of your store.
	_ = func(t *testing.T) {
		storetest.Run(t, func(*testing.T) store.Store { return store.NewMemory() })
	}
}
