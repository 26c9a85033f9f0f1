// Package power reads supplies of the kernel's power-supply class.
package power

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const class = "/sys/class/power_supply"

// A Supply is what the driver says. Drivers leave out what they do not know.
type Supply struct {
	// Connected is false for a battery that is not present, and for an outside
	// source that is not online.
	Connected bool
	Percent   *int
	Low       bool   // the driver's own judgement of the charge
	Defect    string // such as "Dead" or "Overheat"; empty if there is none
}

// Read reads the supply of that name, or the one in that directory.
func Read(name string) (Supply, error) {
	if !filepath.IsAbs(name) {
		name = filepath.Join(class, name)
	}
	// This one file has all the attributes, as POWER_SUPPLY_CAPACITY=80 and so on.
	text, err := os.ReadFile(filepath.Join(name, "uevent"))
	if errors.Is(err, fs.ErrNotExist) {
		return Supply{}, fmt.Errorf("there is no %s: check the name, and that its driver is loaded", name)
	} else if err != nil {
		return Supply{}, err
	}

	s := Supply{Connected: true}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		switch strings.TrimPrefix(key, "POWER_SUPPLY_") {
		case "PRESENT", "ONLINE":
			s.Connected = s.Connected && value != "0"
		case "CAPACITY":
			if percent, err := strconv.Atoi(value); err == nil {
				s.Percent = &percent
			}
		case "CAPACITY_LEVEL":
			s.Low = value == "Low" || value == "Critical"
		case "HEALTH":
			switch value {
			case "Good", "Unknown", "Warm", "Cool", "Calibration required":
			default:
				s.Defect = value
			}
		}
	}
	return s, nil
}
