"""Guessing the code page of text that is not Unicode.

A wrong guess garbles a title or makes a unit unknown, but cannot turn one number into another. Most bytes are valid
in several pages, so the text is decoded in each, and the likeliest result wins. Its cost is the sum over its
characters of an estimate of −log₂(probability), in bits.
"""

import re
from collections.abc import Callable

NAMES = {
    "cp932": "Shift-JIS",
    "cp949": "Windows-949",
    "gbk": "GBK",
    "cp950": "Big5",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp1252": "Windows-1252",
}
# Each double-byte page keeps its few thousand usual characters together.
_USUAL_CODES = {
    "cp932": (b"\x88\x9f", b"\x98\x72"),
    "gbk": (b"\xb0\xa1", b"\xd7\xf9"),
    "cp950": (b"\xa4\x40", b"\xc6\x7e"),
    "cp949": (b"\xb0\xa1", b"\xc8\xfe"),
}
# The commonest of those, in everyday writing and in the laboratory. They part Korean from Chinese, which share codes.
_COMMON_HANGUL = (
    "가각간갈감값강같개객거건걸검것게겠격견결겹경계고곡곳공과관광괴교구국군굴권귀규균그극근글금급기길김깊까께끝나난날남내"
    "너널넓네년노농높뇌누는늘능니닉다단달담당대더던덮데도독동되된될됨됩두둘드든들듭등디따때또뜻라락란람랑래략량러런럼렇레"
    "렉렌려력련렬렵령례로록론롤롬료루류률르른를름리릭린릴림립링마막만많말망맞매머먼메며면명몇모목몰못무문물므미민밀및바박"
    "반받발밝방배백버번범법벽변별병보복본볼부분불브블비빈빛사산살삼상새색생샘서석선설섭성세센셀소속손송쇄수순술스슬습승시"
    "식신실심싱쓰아악안않알암압앞액야약양얇어언얼엄업없었에엔여역연열염였영예오온올와완왜외요용우운울움워원월위유육율융으"
    "은을음응의이인일읽임입있자작잔장재저적전절점접정제젤져조족존종좋좌주준줄중즈즉증지직진질집째쪽차착찰참창찾채책처척천"
    "철첫청체쳐초촉총최추축출충춤취측층치친침칩카칼캐커컬케코콜콘큐크큰클키킬타탄탈탐태택터턴테텍템토통투트특티틸팅파판패"
    "퍼페편평폐포폭폴표풀품프플피필하학한할함합항해했행향허험헤현혈협형호혼화확환활황회효후훈휘흐흑흡희히힘륨튬늄슘옵션탭"
)
_COMMON_HANZI = (
    "的一是不了在有和人这中大为上个国我以要他时来用们生到作地于出就分对成会可主发年动同工也能下过子说产种面而方后多定行学"
    "法所得经十三之进着等部度家电力里如水化高自二理起小物现实加量都两体制机当使点从业本去把性好应开它合还因由其些然前外天"
    "四日那事平形相全表间样与关各重新线内数正心反明看原又利比或但质气第向道此变条只没结解问意建月公无系很情者最立代想已通"
    "并提直题程展五果料象位入常文总次品式活设及管特件长求基资边流路级少图接知较将组见计别角期根论运指几区强放决被做必先回"
    "则任取据处给色光即保北造百规热海口导器压金增阶术极交受联六共收证改清再采转更单切打白速带安场身例真具每目至达积示声报"
    "完类八离名确才科信节米整空元况集温传石记需段研界拉究观越织装影算低持音书布复容须际非验连断深难近千周素技备半青列响约"
    "支感团酸历何除消构准精值号率维划选标写存效查型易始片状识层参红细引该铁价首底液随失试置按测考超微饱版环薄膜硫醇羧氨胺"
    "烷盐浓溶荷势双扩散滴曲修饰吸附氧锂钠钾氯银铜铂硅碳氢纳粒胶球板柱轴介绝缘厚宽径模拟仿扫描循伏伏案缓冲碱茂静屏蔽注释"
    "默认网格迭误差阳阴负均匀蛋磷脂孔隙泊松池晶频阻抗覆盖语左右未依退项"
)
_COMMON_TRADITIONAL = (
    "這為個國時來們對會發動過說產種後學經進電現實兩體製機當點從業應開還間樣與關線內數質氣變條沒結問無題總設長資邊級圖較將"
    "組見計別論運幾區強決則據處給規熱導壓階術極聯證轉單帶場達積報類離確節況溫傳記觀織裝書複際驗連斷難備響約團構準號維選標"
    "寫狀識層參細該鐵價隨試測飽環鹽濃勢雙擴飾鈉鉀銀銅氫納膠軸絕緣寬徑擬掃緩鹼靜註釋預網誤陽陰負勻頻蓋於奈語檔遠續項"
)
_SIGNS = frozenset("\u3000、。，．・：；？！（）「」【】“”～ー℃°±×√−μεφρκΩ\u212b")
_COMMON = _SIGNS | frozenset(_COMMON_HANGUL + _COMMON_HANZI + _COMMON_TRADITIONAL)
_UNIT_SIGNS = "Å°µ²³×±·–\xa0"
_COMMON_CYRILLIC = "оеаинтсрвл"
_USUAL_CYRILLIC = "кмдпуяыьгзбі"
# The cost of one character of a double-byte page.
_COMMON_BITS = 9.5
_USUAL_BITS = 14.0
_RARE_BITS = 22.0
_WITHIN_A_WORD_BITS = 12.0
_BYTES_SAMPLED = 2**16
# One character amid a Latin word is more likely a pair of accented letters.
_WITHIN_A_WORD = re.compile(r"[a-z][^\x00-\x7f](?=[a-z])|[A-Z][^\x00-\x7f](?=[A-Z])")
_KANA_OR_KANJI = re.compile(rb"[\x81-\x83][\x40-\xfc]|(?:[\x88-\x98][\x40-\xfc]){2}")
_WORD_OUTSIDE_ASCII = re.compile(rb"(?<![A-Za-z])[\xc0-\xff]{2,}(?![A-Za-z])")
_ANGSTROM_AFTER_A_NUMBER = re.compile(rb"[\d /]\xc5")
_POLISH_LETTER_IN_A_WORD = re.compile(rb"[\x8c\x8f\x9c\x9f\xa3\xaf\xb3\xb9\xbf][a-z\xe6\xea\xf3]|[a-z]\xb9")


def is_valid(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def guess_code_page(content: bytes) -> str:
    content = content[:_BYTES_SAMPLED].rsplit(b"\n", 1)[0]  # whole lines, so that no character is cut in two
    single_byte = _single_byte_page(content)
    bits_of = _cyrillic_bits if single_byte == "cp1251" else _latin_bits
    costs = {single_byte: _cost(content.decode(single_byte, "replace"), bits_of)}
    for page in _USUAL_CODES:
        if is_valid(content, page):
            costs[page] = _double_byte_cost(content.decode(page), page)
    if "cp932" in costs and _KANA_OR_KANJI.search(content):
        del costs[single_byte]
    return min(costs, key=costs.__getitem__)


def is_utf8_by_chance(line: bytes, page: str) -> bool:
    """Whether a valid line of UTF-8 is in this page after all, as 膜 in GBK is also Ĥ."""
    return page in _USUAL_CODES and is_valid(line, page) and bool(re.search("[\u0100-\u036f]", line.decode()))


def _single_byte_page(content: bytes) -> str:
    """Cyrillic, Central European or Western European."""
    if _WORD_OUTSIDE_ASCII.search(content):
        return "cp1251"
    if _POLISH_LETTER_IN_A_WORD.search(content) and not _ANGSTROM_AFTER_A_NUMBER.search(content):
        return "cp1250"
    return "cp1252"


def _cost(text: str, bits_of: Callable[[str, str], float]) -> float:
    """`bits_of` takes a character and the one before it. ASCII after ASCII is the same in every page, and free."""
    pairs = zip(text, " " + text, strict=False)
    return sum(bits_of(sign, before) for sign, before in pairs if not (sign.isascii() and before.isascii()))


def _latin_bits(sign: str, before: str) -> float:
    if sign.isascii():
        return 0.0 if sign < "@" else 3.0
    if sign in _UNIT_SIGNS:
        return 4.0 if before.isascii() or before == "Å" else 7.0
    if not sign.isalpha():
        return 7.0 if sign in "‘’“”„«»—…•€§¿¡" and before.isascii() else 14.0
    if sign.isupper() and before.islower():
        return 14.0
    bits = 5.0 if sign.islower() else 7.0
    if not before.isascii():  # accented letters seldom come in pairs
        bits += 3.0
    return bits


def _cyrillic_bits(sign: str, before: str) -> float:
    if sign.isascii():
        return 0.0 if sign < "@" else 8.0
    if not sign.isalpha() or sign == "µ":
        return 7.0 if sign in _UNIT_SIGNS + "«»—…№" and not before.isupper() else 11.0
    if sign.isupper() and before.islower():
        return 3.0 if before in "мкнп" and sign in "ВАФМК" else 14.0  # units such as мВ
    letter = sign.lower()
    if letter in _COMMON_CYRILLIC:
        bits = 3.8
    elif letter in _USUAL_CYRILLIC:
        bits = 5.2
    elif letter <= "ё":  # the rest of the Russian alphabet
        bits = 7.0
    else:
        bits = 10.0
    return bits + 1.0 if sign.isupper() else bits


def _double_byte_cost(text: str, page: str) -> float:
    def bits_of(sign: str, before: str) -> float:
        if sign.isascii():
            return 2.0 if sign.islower() else 0.0
        bits = _double_byte_bits(sign, page)
        follows_latin = before.isascii() and before.islower()
        return bits + 2.0 if follows_latin else bits

    return _cost(text, bits_of) + _WITHIN_A_WORD_BITS * len(_WITHIN_A_WORD.findall(text))


def _double_byte_bits(sign: str, page: str) -> float:
    is_usual = _is_usual(sign, page)
    is_kana = page == "cp932" and "ぁ" <= sign <= "ヶ"
    is_common = sign in _SIGNS or is_kana or (is_usual and sign in _COMMON)
    if page == "cp949":
        if is_common:
            return _COMMON_BITS - 0.5  # Korean has fewer characters to choose from
        is_hanja = "一" <= sign <= "龥"
        return _USUAL_BITS + 2.0 if is_usual or is_hanja else _RARE_BITS
    if is_common:
        return _COMMON_BITS
    return _USUAL_BITS if is_usual else _RARE_BITS


def _is_usual(sign: str, page: str) -> bool:
    first, last = _USUAL_CODES[page]
    code = sign.encode(page, "replace")
    if len(code) != 2 or not first <= code <= last:
        return False
    # GBK and Windows-949 fill the low second bytes of that range with rare characters.
    return code[1] > 0xA0 or page in ("cp932", "cp950")
