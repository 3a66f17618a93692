package store

import "context"

// A gate runs calls that can block whatever their context says, so that the caller
// can still give up on time. File operations do that on a stalled disk. So does the NATS
// client when its server stops reading, as the server does while a read waits for that disk.
// The gate's capacity bounds how many abandoned calls can pile up.
type gate chan struct{}

// through returns what call returns, or the context's error if ctx ends first. The call
// then goes on by itself, so it must share nothing that the caller changes afterwards.
func through[T any](ctx context.Context, g gate, call func() (T, error)) (T, error) {
	var zero T
	if err := ctx.Err(); err != nil {
		return zero, err
	}
	select {
	case g <- struct{}{}:
	case <-ctx.Done():
		return zero, ctx.Err()
	}
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		<-g
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return zero, ctx.Err()
	}
}

// run is through for a call without a result.
func (g gate) run(ctx context.Context, call func() error) error {
	_, err := through(ctx, g, func() (struct{}, error) { return struct{}{}, call() })
	return err
}
