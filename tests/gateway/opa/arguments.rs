//! Arguments for built-in functions: mostly of the right type, and often at its edges.

use fastrand::Rng;
use serde_json::{Value, json};

/// Each built-in, with a letter of [`of_kind`] for each parameter.
pub const SIGNATURES: &str = "
    abs:n ceil:n floor:n round:n numbers.range:ii numbers.range_step:iii format_int:nb to_number:x
    bits.and:ii bits.or:ii bits.xor:ii bits.negate:i
    count:c sum:c product:c max:c min:c sort:c intersection:z union:z
    array.concat:aa array.reverse:a array.slice:aii
    object.get:ok? object.keys:o object.filter:oc object.remove:oc object.union:oo object.union_n:w object.subset:cc
    json.marshal:? json.unmarshal:j json.is_valid:j
    is_array:? is_boolean:? is_null:? is_number:? is_object:? is_set:? is_string:? type_name:?
    concat:sl contains:ss startswith:ss endswith:ss indexof:ss indexof_n:ss lower:s upper:s replace:sss split:ss
    substring:sii sprintf:fa trim:ss trim_left:ss trim_right:ss trim_prefix:ss trim_suffix:ss trim_space:s
    strings.any_prefix_match:ll strings.any_suffix_match:ll strings.count:ss strings.reverse:s
    regex.match:rs regex.is_valid:r regex.split:rs regex.find_n:rsi regex.replace:srp glob.match:gds
    base64.encode:s base64.decode:e base64.is_valid:e base64url.encode:s base64url.encode_no_pad:s base64url.decode:e
    hex.encode:s hex.decode:e urlquery.encode:s urlquery.decode:u urlquery.decode_object:u
    net.cidr_contains:NN net.cidr_is_valid:N semver.compare:vv semver.is_valid:v graph.reachable:Gl walk:?
    units.parse:U units.parse_bytes:U trace:s
    time.now_ns: time.parse_rfc3339_ns:T time.parse_duration_ns:D time.date:t time.clock:t time.weekday:t
    time.diff:tt";

/// A set is written `{"set": […]}`.
pub fn of_kind(random: &mut Rng, kind: char) -> Value {
    let kind = if random.u8(..8) == 0 { '?' } else { kind };
    let pool = match kind {
        '?' => {
            let kind = random.choice("isaoc!".chars().collect::<Vec<_>>()).unwrap();
            return of_kind(random, kind);
        }
        '!' => json!([null, true, false]),
        'n' => json!([0, 1, -1, 2.5, -2.5, 0.5, 3.0, 1e3, 255, -17, 9_007_199_254_740_993_i64, 0.1]),
        'i' => json!([0, 1, 2, 3, 5, -1, -3, 12, 2.0, 1.5]),
        'b' => json!([2, 8, 10, 16, 3]),
        'x' => json!(["1", "-2.5", "1e3", " 1", "", "0x10", "inf", "NaN", "1_0", true, null, 7]),
        's' => json!([
            "",
            "a",
            "b",
            "ab",
            "aba",
            "a.b",
            "a/b.c",
            "a:b",
            " a\t\n",
            "A b",
            "éß",
            "İǅΣ",
            "a+b&c=~*",
            "😀a",
            "12",
            "٣",
            "<\"\u{a0}"
        ]),
        'k' => json!(["a", "b", "z", 1, [], ["a"], ["a", "b"], ["a", 0], ["b", 5]]),
        'a' => {
            json!([[], [1], ["a"], [1, 2, 3], ["a", "b"], [2.5, "é"], [true, null], [[1, "a"], {"a": 1}], [255, -3], [{"a": "<"}]])
        }
        'o' => {
            json!([{}, {"a": 1}, {"a": {"b": 2}, "b": [1, 2]}, {"a": {"c": null}}, {"a": [7], "b": false}, {"a/b": 1}])
        }
        'c' => {
            json!([[], [1, 2], [2, 1, 2], [2.5, 0.1, 0.2], ["b", "a"], ["a"], [1, "a", null, [], true, {}], {"set": []}, {"set": [1, 2]},
            {"set": ["a", "b"]}, {"a": 1}, {"a": {"b": 2}}, {"a": {"b": 2, "c": 3}, "b": 1}, {}, "éa"])
        }
        'z' => json!([{"set": []}, {"set": [1]}, {"sets": [[1, 2], [2, 3]]}, {"sets": [[], [1]]}, {"sets": [["a"]]}]),
        'w' => {
            json!([[], [{"a": 1}], [{"a": {"b": 1}}, {"a": {"c": 2}}], [{"a": {"b": 1}}, {"a": 1}, {"a": {"c": 2}}], [{}, 1]])
        }
        'j' => json!([
            "1",
            "{\"a\": [1, 2.0]}",
            "",
            "{",
            "null",
            " \"é\" ",
            "1 2",
            "{\"a\":1,\"a\":2}",
            "01",
            "\"\\ud800\""
        ]),
        'l' => json!([[], ["a"], ["a", "b"], ["ab", ""], {"set": ["b", "a"]}, "a", "ab", ["a", 1]]),
        'f' => json!(["", "%s", "%v", "%d", "%s/%s", "%v:%v", "%d%%", "a", "%d %d %d"]),
        'r' => json!([
            "a",
            "^a",
            "b$",
            "a|b",
            "",
            "a*",
            ".",
            "\\d+",
            "\\w+",
            "\\W",
            "\\s",
            "\\b",
            "[a-b]+",
            "[^\\w]",
            "(a)(b)?",
            "(?i)a",
            "(",
            "a{2}",
            "\\pL",
            "[[:alpha:]]",
            "(?P<x>a)",
            "\\.",
            "a{,2}",
            "[a&&b]",
            "\\Qa.\\E",
            "(?x) a",
            "a**",
            "a*?",
            "[]a]",
            "[\\d-]",
            "a}",
            "\\<",
            "\\e",
            "\\B"
        ]),
        'p' => json!(["", "x", "$1", "${1}x", "$1x", "$0$0", "$$", "$x", "$"]),
        'g' => json!([
            "*", "**", "a*", "*.b", "a.*", "a/*", "a/**", "**.c", "?", "a?b", "[ab]", "[!a]", "[a-c]*", "{a,b}",
            "{a*,b}", "a\\.b", "", "a:*", "*:*"
        ]),
        'd' => json!([[], ["."], ["/"], [".", "/"], [":"], null, ["ab"]]),
        'e' => json!([
            "", "YQ==", "YQ", "YWI=", "w6k=", "YR==", "Pz8_", "Pz8/", "YQ=\n=", "61", "6162", "C3a9", "6", "zz", "!"
        ]),
        'u' => json!([
            "",
            "a",
            "a+b",
            "a%20b",
            "%",
            "%zz",
            "a=1&a=2&b",
            "a=%C3%A9",
            "a=1;b=2",
            "=1",
            "a&&b=",
            "a=b=c",
            "a#b",
            "?a=1"
        ]),
        'N' => json!([
            "10.0.0.0/8",
            "10.1.0.0/16",
            "10.1.2.3",
            "10.1.2.3/8",
            "11.0.0.1",
            "0.0.0.0/0",
            "::1",
            "::/0",
            "fe80::/10",
            "fe80::1",
            "::ffff:10.1.2.3",
            "10.0.0.0/33",
            "010.0.0.1",
            "a",
            ""
        ]),
        'v' => json!([
            "1.0.0",
            "1.2.3",
            "1.10.0",
            "1.0.0-alpha",
            "1.0.0-alpha.1",
            "1.0.0-2",
            "1.0.0+a",
            "1.0.0+b",
            "v1.0.0",
            "1.0",
            "01.0.0",
            ""
        ]),
        'G' => {
            json!([{}, {"a": ["b"], "b": []}, {"a": ["b"]}, {"a": ["b"], "b": ["a", "c"], "c": null}, {"a": "b", "b": ["a"]}])
        }
        'U' => json!([
            "1", "1K", "1k", "1Ki", "1KB", "1KiB", "1.5M", "10m", "2GB", "1mb", "1e3", "", "K", "1 K", "-1K", "1X"
        ]),
        'T' => json!([
            "2024-02-29T12:00:00Z",
            "2024-02-29T12:00:00.5+01:00",
            "2023-02-29T12:00:00Z",
            "2024-02-29 12:00:00Z",
            "2024-02-29t12:00:00z",
            "2024-02-29",
            "1960-01-01T00:00:00Z",
            "2500-01-01T00:00:00Z",
            "2016-12-31T23:59:60Z"
        ]),
        'D' => json!(["1s", "1h30m", "1.5h", "-2ms", "0", "1", "1d", "", "1µs", "+1m", "1w"]),
        't' => json!([
            0,
            1_709_208_000_000_000_000_i64,
            1_706_745_599_000_000_001_i64,
            -1,
            [1_709_208_000_000_000_000_i64, "Europe/Paris"],
            [0, "UTC"],
            [0, ""],
            [0, "Mars/Base"],
            [0],
            1.5
        ]),
        other => panic!("there is no kind {other}"),
    };
    random.choice(pool.as_array().unwrap()).unwrap().clone()
}
