package testenv

import (
	"context"
	"fmt"
	"time"

	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/modules/postgres"
	tcredis "github.com/testcontainers/testcontainers-go/modules/redis"
)

// This file follows testcontainers' documentation. It has not been run against a
// Docker engine.

func postgresContainer() (string, func(), error) {
	return container(func(ctx context.Context) (testcontainers.Container, string, error) {
		c, err := postgres.Run(ctx, "postgres:17-alpine", postgres.BasicWaitStrategies())
		if err != nil {
			return c, "", err
		}
		url, err := c.ConnectionString(ctx, "sslmode=disable")
		return c, url, err
	})
}

func redisContainer() (string, func(), error) {
	return container(func(ctx context.Context) (testcontainers.Container, string, error) {
		c, err := tcredis.Run(ctx, "redis:7-alpine")
		if err != nil {
			return c, "", err
		}
		url, err := c.ConnectionString(ctx)
		return c, url, err
	})
}

// container guards against two habits of testcontainers without an engine: it may
// look for one without a deadline, and it may panic.
func container(run func(context.Context) (testcontainers.Container, string, error)) (string, func(), error) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	var (
		c   testcontainers.Container
		url string
	)
	done := make(chan error, 1)
	go func() {
		defer func() {
			if p := recover(); p != nil {
				done <- fmt.Errorf("testcontainers: %v", p)
			}
		}()
		var err error
		c, url, err = run(ctx)
		done <- err
	}()
	stop := func() { _ = testcontainers.TerminateContainer(c) } // its reaper removes what this misses
	select {
	case err := <-done:
		if err != nil {
			stop()
		}
		return url, stop, err
	case <-ctx.Done():
		return "", nil, fmt.Errorf("testcontainers: %w", ctx.Err())
	}
}
