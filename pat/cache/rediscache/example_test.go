package rediscache_test

import (
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/patkit/patkit/pat"
	"github.com/patkit/patkit/pat/cache/rediscache"
	"github.com/patkit/patkit/pat/store"
)

// The tests of this package need a server, and are in the integration module.

func ExampleNew() {
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:6379"}) // it connects on first use
	defer client.Close()

	m, err := pat.New(pat.Config{Store: store.NewMemory(), Cache: rediscache.New(client)})
	fmt.Println(err, m.Close())
	// Output: <nil> <nil>
}
