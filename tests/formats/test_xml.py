import pytest
from hypothesis import given
from hypothesis import strategies as st

from elms.formats import xml


def text_of(document):
    return xml.texts(xml.parse(document), "a")


@pytest.mark.parametrize(
    ("document", "text"),
    [
        ('<?xml version="1.0" encoding="UTF-8" ? >\n<r><a>雨</a></r>', "雨"),
        ('\ufeff <?xml version="1.0" encoding="GBK"?><r><a>雨</a></r>\0\0', "雨"),
        ("<r><! --注--><a >\n 雨 </\na></r>", "雨"),
        ("<r><a>大<!-- 注 -->雨</a></r>", "大雨"),
        ("<r><a>能见度<50米 & 风&amp;雨&#33;</a></r>", "能见度<50米 & 风&雨!"),
        ("<r><! --注--><a><![CDATA[a<5 & <! --]]></a></r>", "a<5 & <! --"),
        ('<r xmlns="urn:x"><a>雨</a></r>', "雨"),
    ],
)
def test_careless_xml_is_read_as_it_was_meant(document, text):
    assert text_of(document) == [text]


@pytest.mark.parametrize(
    "document",
    [
        "",
        "雨",
        "<r><a></r>",
        "<r><a>&nbsp;</a></r>",
        "<!DOCTYPE r><r/>",
        '<!DOCTYPE r [<!ENTITY e "x">]><r><a>&e;</a></r>',
        "<a>" * 300 + "</a>" * 300,
    ],
    ids=lambda document: document[:20],
)
def test_broken_xml_a_dtd_and_great_depth_are_refused(document):
    with pytest.raises(xml.BadXml):
        xml.parse(document)


def test_an_entity_that_names_a_file_is_refused(tmp_path):
    (path := tmp_path / "private").write_text("secret")
    with pytest.raises(xml.BadXml, match="DTD"):
        xml.parse(f'<!DOCTYPE r [<!ENTITY e SYSTEM "{path.as_uri()}">]><r><a>&e;</a></r>')


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"])))
def test_a_value_stays_text(value):
    assert text_of(f"<r>{xml.leaves([('a', value)])}</r>") == [value.strip()]


def test_what_xml_cannot_hold_is_left_out():
    assert xml.leaves([("a", "\0雨\x1b</a>\ud800")]) == "<a>雨&lt;/a&gt;</a>"
