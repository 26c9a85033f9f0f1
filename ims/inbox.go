package ims

import (
	"mime"
	"slices"
	"strings"
	"sync"
	"time"
)

// Limits on what the PSAP has sent and nobody has erased. The oldest item makes room.
const (
	maxItems      = 32
	maxItemsBytes = 4 << 20
)

// A DataItem describes something that came over the data channel.
type DataItem struct {
	ID int `json:"id"`
	// ContentType is a well-formed media type without parameters.
	ContentType string    `json:"content_type"`
	Size        int       `json:"size"`
	Received    time.Time `json:"received"`
}

// A dataInbox holds those items, in memory only.
type dataInbox struct {
	mu     sync.Mutex
	items  []storedItem
	lastID int
}

type storedItem struct {
	DataItem
	data []byte
}

func (b *dataInbox) add(contentType string, data []byte) {
	const maxTypeLength = 255 // RFC 6838 4.2
	mediaType, _, _ := mime.ParseMediaType(contentType)
	if !strings.Contains(mediaType, "/") || len(mediaType) > maxTypeLength {
		mediaType = "application/octet-stream"
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lastID++
	b.items = append(b.items, storedItem{DataItem{b.lastID, mediaType, len(data), time.Now()}, slices.Clone(data)})
	total := 0
	for i, item := range slices.Backward(b.items) {
		if total += item.Size; total > maxItemsBytes || len(b.items)-i > maxItems {
			b.items = slices.Delete(b.items, 0, i+1)
			return
		}
	}
}

// ReceivedData lists what has come over the data channel, oldest first.
func (a *Agent) ReceivedData() []DataItem {
	a.inbox.mu.Lock()
	defer a.inbox.mu.Unlock()
	list := make([]DataItem, len(a.inbox.items))
	for i, item := range a.inbox.items {
		list[i] = item.DataItem
	}
	return list
}

// FetchData returns an item and its content, which the caller must not change.
func (a *Agent) FetchData(id int) (DataItem, []byte, bool) {
	a.inbox.mu.Lock()
	defer a.inbox.mu.Unlock()
	for _, item := range a.inbox.items {
		if item.ID == id {
			return item.DataItem, item.data, true
		}
	}
	return DataItem{}, nil, false
}

// EraseData forgets every item.
func (a *Agent) EraseData() {
	a.inbox.mu.Lock()
	defer a.inbox.mu.Unlock()
	a.inbox.items = nil
}
