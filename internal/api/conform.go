package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

func isMismatch(err error) bool {
	_, ok := errors.AsType[*json.UnmarshalTypeError](err)
	return ok
}

func wrongType(field, want string) error {
	return fmt.Errorf("%s has the wrong type: it must be %s", field, want)
}

// conform takes a value that encoding/json has found to be of the wrong type, as it was meant:
//
//   - [] is an empty object, as PHP writes one.
//   - "55" and 55.0 are numbers, and whole ones.
//   - false, and an empty string where no string belongs, are left out.
//
// An error names the field as the caller wrote it.
func conform(value gjson.Result, into reflect.Value, field string) error {
	if value.Raw == "false" || value.Raw == `""` {
		if into.Kind() == reflect.Pointer {
			into.SetZero() // encoding/json has made it point at a zero.
		}
		return nil
	}
	number, err := strconv.ParseFloat(strings.TrimSpace(value.String()), 64)
	isNumber := err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
	switch into = reflect.Indirect(into); into.Kind() {
	case reflect.Struct:
		if !value.IsObject() && (!value.IsArray() || value.Get("0").Exists()) {
			return wrongType(field, "an object")
		}
		return conformMembers(value, into, field+".")
	case reflect.Slice:
		return wrongType(field, "a list")
	case reflect.String:
		return wrongType(field, "a string")
	case reflect.Int:
		if !isNumber || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
			return wrongType(field, "a whole number")
		}
		into.SetInt(int64(number))
	case reflect.Float64:
		if !isNumber {
			return wrongType(field, "a number")
		}
		into.SetFloat(number)
	}
	return nil // A field that takes any value has only lost a number that is too large for a float.
}

// conformMembers matches names as encoding/json does, which reports only the first mismatch.
func conformMembers(object gjson.Result, into reflect.Value, prefix string) error {
	for name, value := range object.ForEach {
		for field, member := range into.Fields() {
			isNamed := field.IsExported() && strings.EqualFold(name.Str, cmp.Or(field.Tag.Get("json"), field.Name))
			if !isNamed || !isMismatch(json.Unmarshal([]byte(value.Raw), member.Addr().Interface())) {
				continue
			}
			if err := conform(value, member, prefix+name.Str); err != nil {
				return err
			}
		}
	}
	return nil
}
