package textfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
)

func setText(to encoding.TextUnmarshaler, value any) error {
	switch v := value.(type) {
	case table, []any:
		return mismatch(value, "text in quotes")
	case time.Time:
		return to.UnmarshalText([]byte(v.Format(time.RFC3339Nano)))
	}
	return to.UnmarshalText(fmt.Append(nil, value))
}

func setScalar(to reflect.Value, value any, keywords []string) error {
	switch {
	case to.Type() == reflect.TypeFor[time.Duration]():
		return setDuration(to, value)
	case to.Kind() == reflect.String:
		return setString(to, value, keywords)
	case to.Kind() == reflect.Bool:
		b, ok := value.(bool)
		if !ok {
			return mismatch(value, "true or false, with no quotes")
		}
		to.SetBool(b)
	case to.CanInt() || to.CanUint():
		return setInteger(to, value)
	case to.CanFloat():
		f, ok := value.(float64)
		if n, whole := value.(int64); whole {
			f, ok = float64(n), true
		}
		if !ok {
			return mismatch(value, "a number, with no quotes")
		}
		if math.IsNaN(f) || math.IsInf(f, 0) || to.OverflowFloat(f) {
			return errors.New("out of range: write a finite number")
		}
		to.SetFloat(f)
	case to.Kind() == reflect.Interface:
		to.Set(reflect.ValueOf(value))
	default:
		return fmt.Errorf("a file cannot set a value of type %s: remove the key", to.Type())
	}
	return nil
}

func setString(to reflect.Value, value any, keywords []string) error {
	s, ok := value.(string)
	if !ok && len(keywords) > 0 {
		return mismatch(value, `one of "`+strings.Join(keywords, `", "`)+`"`)
	} else if !ok {
		return mismatch(value, "text in quotes")
	}
	if len(keywords) > 0 {
		var err error
		if s, err = Keyword(s, keywords...); err != nil {
			return err
		}
	}
	to.SetString(s)
	return nil
}

func setInteger(to reflect.Value, value any) error {
	n, ok := value.(int64)
	if !ok {
		return mismatch(value, "a whole number, with no quotes")
	}
	low, high := int64(0), uint64(math.MaxUint64)>>(64-to.Type().Bits())
	if to.CanInt() {
		high >>= 1
		low = -int64(high) - 1
	}
	if n < low || n > 0 && uint64(n) > high {
		return fmt.Errorf("%d is out of range: write a number from %d to %d", n, low, high)
	}
	to.Set(reflect.ValueOf(n).Convert(to.Type()))
	return nil
}

func setDuration(to reflect.Value, value any) error {
	s := strings.ToLower(strings.ReplaceAll(fmt.Sprint(value), " ", ""))
	d, err := time.ParseDuration(s)
	if err == nil {
		to.SetInt(int64(d))
		return nil
	}
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		return fmt.Errorf(`the duration %s has no unit: write "%[1]ss" for seconds, or use ms, m or h`, s)
	}
	return errors.New(`not a duration: write a number and one of the units ms, s, m and h, such as "10s"`)
}

// mismatch does not quote the value, which may be personal.
func mismatch(value any, want string) error {
	found := "a date or time"
	switch value.(type) {
	case string:
		found = "text"
	case int64:
		found = "a number"
	case float64:
		found = "a number with a point"
	case bool:
		found = "a boolean"
	case []any:
		found = "a list"
	case table:
		found = "a table"
	}
	return fmt.Errorf("found %s: write %s", found, want)
}
