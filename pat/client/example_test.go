package client_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"time"

	"github.com/patkit/patkit/pat"
	"github.com/patkit/patkit/pat/client"
	"github.com/patkit/patkit/pat/httpapi"
	"github.com/patkit/patkit/pat/store"
)

func ExampleStart() {
	// A server, and a token with two days left.
	ctx := context.Background()
	m, _ := pat.New(pat.Config{Store: store.NewMemory()})
	defer m.Close()
	api, _ := httpapi.New(m, httpapi.Config{})
	server := httptest.NewServer(api)
	defer server.Close()
	issued, _ := m.Create(ctx, pat.CreateParams{Owner: "u42", Name: "daemon", Lifetime: 48 * time.Hour})

	renewer, err := client.Start(ctx,
		client.Config{Server: server.URL, Source: client.FromString(issued.Secret.Reveal())},
		client.RenewerConfig{Instruction: "run `acme login`", Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		panic(err)
	}
	defer renewer.Close()

	token, err := renewer.Get(ctx, client.Current)
	fmt.Println(time.Until(token.ExpiresAt).Round(24*time.Hour), err)
	// Output: 2160h0m0s <nil>
}
