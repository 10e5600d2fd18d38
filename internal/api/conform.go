package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// unmarshalLoosely is for valid JSON whose types are not quite those that are wanted.
func unmarshalLoosely(body []byte, into any) error {
	var value any
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		return err
	}
	if _, isObject := value.(map[string]any); !isObject {
		return wrongType("the body", "an object")
	}
	value, err := conform(value, reflect.TypeOf(into), "")
	if err != nil {
		return err
	}
	if body, err = json.Marshal(value); err != nil {
		return err
	}
	decoder = json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	return decoder.Decode(into)
}

func wrongType(field, want string) error {
	return fmt.Errorf("%s has the wrong type: it must be %s", field, want)
}

// conform rewrites a value as the type that it was meant to be:
//
//   - [] is an empty object, as PHP writes one.
//   - "55" and 55.0 are numbers, and whole ones.
//   - false, and an empty string where no string belongs, are left out.
//
// An error names the field as the caller wrote it.
func conform(value any, want reflect.Type, field string) (any, error) {
	for want.Kind() == reflect.Pointer {
		want = want.Elem()
	}
	if value == nil || want.Kind() == reflect.Interface || reflect.PointerTo(want).Implements(reflect.TypeFor[json.Unmarshaler]()) {
		return value, nil
	}
	if value == false || value == "" && want.Kind() != reflect.String {
		return nil, nil
	}
	switch want.Kind() {
	case reflect.Struct:
		return conformObject(value, want, field)
	case reflect.Slice:
		if _, isList := value.([]any); !isList {
			return nil, wrongType(field, "a list")
		}
	case reflect.String:
		if _, isString := value.(string); !isString {
			return nil, wrongType(field, "a string")
		}
	case reflect.Int:
		number, ok := numberOf(value)
		if !ok || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
			return nil, wrongType(field, "a whole number")
		}
		return int(number), nil
	case reflect.Float64:
		number, ok := numberOf(value)
		if !ok {
			return nil, wrongType(field, "a number")
		}
		return number, nil
	}
	return value, nil
}

func numberOf(value any) (float64, bool) {
	number, err := strconv.ParseFloat(strings.TrimSpace(fmt.Sprint(value)), 64)
	return number, err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
}

func conformObject(value any, want reflect.Type, field string) (_ any, err error) {
	if list, isList := value.([]any); isList && len(list) == 0 {
		return map[string]any{}, nil
	}
	object, isObject := value.(map[string]any)
	if !isObject {
		return nil, wrongType(field, "an object")
	}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if memberType := typeOfMember(want, name); memberType != nil {
			if object[name], err = conform(object[name], memberType, strings.TrimPrefix(field+"."+name, ".")); err != nil {
				return nil, err
			}
		}
	}
	return object, nil
}

// typeOfMember matches names as encoding/json does. It returns nil for one that is ignored.
func typeOfMember(object reflect.Type, name string) reflect.Type {
	for field := range object.Fields() {
		if strings.EqualFold(name, cmp.Or(field.Tag.Get("json"), field.Name)) {
			return field.Type
		}
	}
	return nil
}
