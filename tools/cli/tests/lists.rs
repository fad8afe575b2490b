//! Loss lists, as people and their programs write them.

mod common;

use common::*;

#[test]
fn lists_as_editors_and_spreadsheets_save_them() {
    let scratch = Scratch::new();
    let patch = |list: &[u8]| {
        scratch.write("loss.txt", list);
        scratch.run(PATCH);
        scratch.read("out.y4m")
    };
    let clean = "3 21-22\n3 41-42\n5 7\n8 all\n";
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{clean}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let texts = [
        "\u{feff}8 ALL\r\n\r\n  5\t7 # caf\u{e9}\r\n3 21 - 22\r3 41\u{2013}42\n3 22",
        "Losses in run 3\n\nFrame;Macroblocks;Note\n3;21-22;\"a; b\"\n;;\n3;41-42;\n5.0;7;\n8;All;\n",
        "Losses in run 3\n3 21-22\n3 41-42\n5 7\n8 all",
        "sep=,\n\"first\",\"last\",\"frame\"\n21,22,3\n41,42,3\n7,,5\nall,,8\n",
        "frame,first,count\n3,21,2\n3,41,2\n5,7,1\n8,0,240\n",
        "3,21,22\n3,41,42\n5,7,7\n8,all,\n",
        "3 21-22\n'' ''\n3 41-42\n5 7\n8 all\n",
        "sep=;\n3;21;22\n3;41;42\n5;7;7\n8;all;\n",
        ",3,21,22\n,3,41,42\n,5,7,7\n,8,all\n",
        "frame,macroblocks\n3,\"21-22,41-42\"\n5,7 # alone, and early\n#6,9\n8,all\n",
        "note,frame,first,last\n#1 bad,3,21,22\nwifi; then | lte,3,41,42\n# a remark\n\"two\n9,9,9,9 \"\"lines\"\"\",5,7,7\n{5\" screen #N/A,8,all,\n",
        "{\"frame\":3.0,\"first\":21,\"count\":2}\n{\"frame\":3,\"start\":41,\"end\":42,\"end_time\":9}\n{\"picture\":5,\"mb\":7}\n{\"frame\":7,\"lost\":false}\n{\"frame\":8,\"lost\":true}\n",
        "{\"frame\":3,\"first\":21,\"last\":42,\"shape\":\"rect\"}\n{\"frame\":5,\"lost\":[[7,7]]}\n{\"frame\":8,\"lost\":\"all\"}\n",
        "// exported\n{\"frame\":3,\"rect\":[\"21\",\"42\"]}\n{\"frame\":5,\"mb\":7}\n{\"frame\":8,\"all\":true}\n",
        "3.000e+00,2.100e+01,2.200e+01\n3e+00,4.1e+01,4.2e+01\n5e+00,7e+00,7e+00\n8e+00,0e+00,2.39e+02\n",
        "3 rect 21-42\n5 7\n8 all\n9 0-100 detail",
        "{\"frame\":3,\"rect\":[21,42]}\n{\"frame\":5,\"first\":7,\"last\":7}\n{\"frame\":8,\"all\":true}\n",
    ];
    let expected = patch(clean.as_bytes());
    let encoded = [
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        [b"# caf\xe9\n", clean.as_bytes()].concat(),
    ];
    for list in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert!(patch(&list) == expected, "{}", String::from_utf8_lossy(&list));
    }
    scratch.write("bare.txt", utf16(u16::to_le_bytes, ""));
    scratch.refuses(&PATCH.replace("loss.txt", "bare.txt"), 1, &["bare.txt", "byte order mark"]);
    scratch.run("iconv -f UTF-16LE -t UTF-8 bare.txt >converted.txt");
    assert!(patch(&scratch.read("converted.txt")) == expected);
}

#[test]
fn what_a_list_says_in_vain_is_named() {
    let scratch = Scratch::new();
    for (list, remark) in [
        ("frame,first,size\n3,60,20", "line 1: the column \"size\" is not known"),
        ("{\"frame\":3,\"first\":60,\"size\":20}", "line 1: the key \"size\" is not known"),
        ("# nothing\n", "loss.txt lists no losses"),
        ("\" \" \"", "loss.txt lists no losses"),
    ] {
        scratch.write("loss.txt", list);
        assert!(scratch.run(PATCH).contains(remark), "{list}");
    }
    scratch.run(&format!("{PATCH} --report report.jsonl"));
    assert_eq!(scratch.run("framemend -q patch in.y4m --loss report.jsonl -o out.y4m"), "");
}

#[test]
fn bad_lists_are_refused_with_the_line_and_the_cause() {
    let scratch = Scratch::new();
    let cases = [
        ("1 2\n\n3 4-x", &["loss.txt: line 3", "\"x\""][..]),
        ("O 5-9\n1 2", &["line 1", "\"o\""]),
        ("1 9-5", &["line 1", "5 comes before 9"]),
        ("1 2 3", &["line 1", "FIRST-LAST"]),
        ("frame,range\n1,10-Dec", &["line 2", "date"]),
        ("1 2\n2 201-240", &["line 2", "240", "counted from 1"]),
        ("1 2\n16 all", &["line 2", "frame 16", "16 frames", "counted from 1"]),
        ("0011101", &["--lost-is"]),
        ("Run 3\n{\"frame\":3,\"first\":1}\n{\"frame\":4,\"first\":2}", &["line 2", "no title"]),
        ("3 2.5e+00", &["line 1", "whole number"]),
        ("not a list", &["line 1"]),
        ("{\"frame\":1}", &["line 1", "\"first\""]),
        ("[\n{\"frame\":1,\"all\":true}\n]", &["line 1", "an object on each line"]),
        ("frame,first,last\n#N/A,2,5", &["line 2", "#N/A"]),
        ("1,2,#REF!", &["line 1", "#REF!"]),
        ("frame,lost\n0,0\n1,0\n2,1", &["line 2", "0 or a 1"]),
        ("0,0\n1,0\n2,1", &["line 1", "0 or a 1"]),
        ("{\"frame\":2,\"lost\":1}", &["line 1", "0 or a 1"]),
        ("3,60,119\n,5,9", &["line 2", "first cell is empty"]),
        (",5,9\n3,60,119", &["line 1", "first cell is empty"]),
        ("frame,first,last\n3,60,119\n,5,9", &["line 3", "no frame"]),
        ("frame,first,note\n3,60,\"open\n4,61,x", &["line 2", "never closed"]),
        ("frame,first\n3,\"1,200\"", &["line 2", "one number or two"]),
        ("{\"frame\":3,\"frame\":4,\"all\":true}", &["line 1", "\"frame\""]),
        ("{\"frame\":3.5,\"all\":true}", &["line 1", "3.5"]),
    ];
    for (list, words) in cases {
        scratch.write("loss.txt", list);
        scratch.refuses(PATCH, 1, words);
    }
}
