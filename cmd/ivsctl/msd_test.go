package main

import (
	"os"
	"strings"
	"testing"
)

func TestFileInPlaceOfHexIsPointedToStdin(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"msd.txt", "0324"} {
		if err := os.WriteFile(name, []byte(exampleMSD), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := readHex("msd.txt"); err == nil || !strings.Contains(err.Error(), `"- < msd.txt"`) {
		t.Errorf("got %v", err)
	}
	if octets, err := readHex("0324"); len(octets) != 2 {
		t.Errorf("hex that is also a file's name gave %X, %v", octets, err)
	}
}
