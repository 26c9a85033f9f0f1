package edata

import "testing"

func TestInboxIsBounded(t *testing.T) {
	var inbox Inbox
	for range maxItems + 3 {
		inbox.Add("\x1b[2J", []byte("x"))
	}
	if items := inbox.List(); len(items) != maxItems || items[0].ID != 4 || items[0].ContentType != "application/octet-stream" {
		t.Errorf("%d items from %+v", len(items), items[0])
	}
	for range 5 {
		inbox.Add("a/b", make([]byte, MaxSize))
	}
	if items := inbox.List(); len(items) != 4 {
		t.Errorf("%d large items", len(items))
	}
	inbox.Erase()
	if _, _, ok := inbox.Fetch(maxItems + 8); ok || len(inbox.List()) > 0 {
		t.Error("not erased")
	}
}
