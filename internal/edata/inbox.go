// Package edata holds what the daemon and its clients share of the data channel:
// its limits, its errors, and the inbox for what the PSAP sends.
package edata

import (
	"errors"
	"fmt"
	"mime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/msrp"
)

// MaxSize is the size limit of one item, in bytes.
const MaxSize = msrp.MaxSize

// Why an item cannot be sent.
var (
	ErrNoCall   = errors.New("no IMS call is connected, and the data channel exists only in one")
	ErrTooLarge = fmt.Errorf("the data is larger than the limit of %d bytes", MaxSize)
)

// Limits on what the PSAP has sent and nobody has erased. The oldest item makes room.
const (
	maxItems      = 32
	maxItemsBytes = 4 << 20
)

// An Item describes something that came over the data channel.
type Item struct {
	ID int `json:"id"`
	// ContentType is a well-formed media type without parameters.
	ContentType string    `json:"content_type"`
	Size        int       `json:"size"`
	Received    time.Time `json:"received"`
}

// An Inbox holds those items, in memory only. The zero value is empty.
type Inbox struct {
	mu     sync.Mutex
	items  []storedItem
	lastID int
}

type storedItem struct {
	Item
	data []byte
}

// Add keeps a copy of data.
func (b *Inbox) Add(contentType string, data []byte) {
	const maxTypeLength = 255 // RFC 6838 4.2
	mediaType, _, _ := mime.ParseMediaType(contentType)
	if !strings.Contains(mediaType, "/") || len(mediaType) > maxTypeLength {
		mediaType = "application/octet-stream"
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lastID++
	b.items = append(b.items, storedItem{Item{b.lastID, mediaType, len(data), time.Now()}, slices.Clone(data)})
	total := 0
	for i, item := range slices.Backward(b.items) {
		if total += item.Size; total > maxItemsBytes || len(b.items)-i > maxItems {
			b.items = slices.Delete(b.items, 0, i+1)
			return
		}
	}
}

// List gives what has come over the data channel, oldest first.
func (b *Inbox) List() []Item {
	b.mu.Lock()
	defer b.mu.Unlock()
	list := make([]Item, len(b.items))
	for i, item := range b.items {
		list[i] = item.Item
	}
	return list
}

// Fetch returns an item and its content, which the caller must not change.
func (b *Inbox) Fetch(id int) (Item, []byte, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, item := range b.items {
		if item.ID == id {
			return item.Item, item.data, true
		}
	}
	return Item{}, nil, false
}

// Erase forgets every item.
func (b *Inbox) Erase() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.items = nil
}
