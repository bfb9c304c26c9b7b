package pattest

import (
	"context"

	"github.com/patkit/patkit/pat/cache"
)

// NeverDeletes is a cache that loses every eviction.
type NeverDeletes struct{ cache.Cache }

// Delete does nothing.
func (NeverDeletes) Delete(context.Context, string) error { return nil }
