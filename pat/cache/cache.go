// Package cache defines the optional tier that Managers share, between each
// one's own memory and the store, and provides an in-process implementation.
//
// A Cache only saves lookups. The Manager authenticates what it reads and holds
// it against the store's change log, so a Cache that loses, keeps or corrupts
// entries cannot cause a wrong answer. Package cachetest checks an
// implementation against this contract.
package cache

import (
	"context"
	"time"
)

// Cache maps short ASCII keys to opaque bytes, none of them a token.
//
// Its methods are safe for concurrent use and do not retain or share the bytes.
// They should return when their context ends. The Manager does not rely on
// that to answer a request, but its Close waits for them.
//
// This interface will not gain methods.
type Cache interface {
	// Get returns the value for key. A miss is no error.
	Get(ctx context.Context, key string) (value []byte, found bool, err error)
	// Set stores value for at most ttl, which is positive.
	Set(ctx context.Context, key string, value []byte, ttl time.Duration) error
	// Delete removes key. A missing key is no error.
	Delete(ctx context.Context, key string) error
}
