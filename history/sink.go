package history

import "context"

// Sink stores snapshots. Riskgate calls it from one goroutine, off the request
// path, so a slow sink delays no response: its queue fills and sheds instead.
type Sink interface {
	// Write stores a batch, so that it outlives the process. It may keep the
	// snapshots but not the slice, and changes neither. After an error the batch
	// counts as lost, and later batches are still offered.
	Write(ctx context.Context, batch []*Snapshot) error

	// Close releases the sink. No Write follows it.
	Close() error
}

// Searcher is a sink that can back the History API. Writing a RequestID again
// replaces the earlier snapshot.
type Searcher interface {
	Sink

	// Search returns the newest snapshots that match q, in descending order of
	// RequestID, including all those whose Write has returned. It is called
	// concurrently with itself and with Write. When it cannot tell, or is closed,
	// it returns an error and never an empty list.
	Search(ctx context.Context, q Query) ([]*Snapshot, error)

	// Erase removes every snapshot that matches q, whatever its limit, and returns
	// how many there were. It is called concurrently with the others.
	Erase(ctx context.Context, q Query) (int, error)
}
