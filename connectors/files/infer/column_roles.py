"""Tells a column's role from its name, in the languages that exports come in."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    """What a column holds. In a name with several roles, such as "Bid low", the first one wins."""

    OTHER = auto()
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    BID = auto()
    ASK = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    SETTLEMENT = auto()
    MID = auto()
    PRICE = auto()
    TIME = auto()
    SYMBOL = auto()
    VALUE = auto()
    LABEL = auto()
    """Perhaps a symbol, perhaps a remark."""


_VOLUME = """volume vol volumen volumes wolumen volym hacim objem обьем объем объём 成交量 出来高
    数量 거래량 stuecke stück qty quantity quantité cantidad size amount shares"""
VOLUME_WORDS = (*_VOLUME.split(), "v")
"""The names of a column of volumes, the surest first."""

_VOCABULARY = {
    Role.OTHER: f"""{_VOLUME} 成交额 turnover umsatz obrot omzet
        trades count change chg pct percent variation variacion
        variação var zmiana veränderung изм 涨跌 前日比 return returns ret prev previous pre vortag
        prvs 前收 昨收 dividend dividends div split splits factor coefficient gains interest openint
        oi
        cap marketcap spread vwap average avg seq sequence flag unnamed bidsize asksize
        splitfactor splitratio splitcoefficient stocksplits
        side type exchange venue condition conditions""",
    Role.OPEN: """open opening first erster eröffnung eroeffnung eröffnungskurs ouverture ouv
        apertura abertura otwarcie otwarcia öppning öppningskurs openingskoers åpning avaus
        pembukaan açılış откр открытие 开盘 開盤 始値 시가""",
    Role.HIGH: """high max maximum highest hoch höchstkurs tageshoch haut máximo máxima massimo
        hoog hoogste najwyższy högsta høyeste ylin tertinggi yüksek макс максимум 最高 高値 고가""",
    Role.LOW: """low min minimum lowest tief tiefstkurs tagestief bas mínimo mínima laag laagste
        najniższy lägsta laveste alin terendah düşük мин минимум 最低 安値 저가""",
    Role.BID: "bid bids bidprice geld geldkurs compra achat kupno alış 买价",
    Role.ASK: """ask asks offer askprice brief briefkurs venta venda vente
        sprzedaż satış 卖价""",
    Role.ADJUSTED: """adj adjusted bereinigt bereinigter ajusté
        ajustée ajustado aggiustata rettificata skorygowany скорр 复权 調整後 수정""",
    Role.CLOSE: """close closing schluss schlusskurs clôture fermeture cierre
        fechamento fecho chiusura slot slotkoers sluiten zamknięcie zamknięcia stängning
        stängningskurs slutkurs sluttkurs lukkekurs päätös päätöskurssi kapanış závěr záró
        închidere penutupan закрытие закрытия закриття κλείσιμο 收盘 收盤 終値 종가 إغلاق""",
    Role.SETTLEMENT: "settle sttlm settlement 结算",
    Role.MID: "mid midpoint midprice mittelkurs",
    Role.PRICE: """price prices px prc last lastprice ltp nav unadjusted unadj
        pric closeunadj kurs preis letzter zuletzt prix cours dernier precio preço último última
        prezzo
        cotação cotización koers prijs laatste cena ostatnio pris senaste hinta kurssi kurz fiyat
        şimdi árfolyam preț harga terakhir giá цена курс ціна τιμή 价格 價格 最新价 净值 価格
        基準価額 가격 현재가 السعر""",
    Role.TIME: """date dates time timestamp datetime ts dt epoch unix unixtime day period month
        year week tradedate caldt datadate dtyyyymmdd dtyymmdd yyyymmdd datum zeit uhrzeit
        zeitstempel tag
        jahr monat heure jour année mois fecha hora año mes data dia ano ora giorno anno tijd czas
        godzina dato tid päivä päivämäärä pvm tarih saat tanggal ngày дата время ημερομηνία 日期
        时间 時間 日付 日時 時刻 年月日 날짜 일자 시간 تاريخ""",
    Role.SYMBOL: """symbol symbols sym ticker tickers tic instrument pair isin wkn ric cusip sedol
        tckr figi permno permid permaticker gvkey conid secid
        symbole símbolo kürzel walor тикер 代码 代碼 コード 종목코드""",
    Role.VALUE: """value rate level index spot wert valeur valor valore waarde wartość taux tasa
        значение""",
    Role.LABEL: """name code id asset security stock product contract market coin company
        fund nom nombre nome nazwa naam 名称 銘柄 종목명""",
}
LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_WHICH_PRICE = (Role.OPEN, Role.HIGH, Role.LOW, Role.BID, Role.ASK, Role.ADJUSTED, Role.CLOSE)
_UNITS = re.compile(r"\([^()']*\)|\[[^\[\]]*\]")
_WORD = re.compile(r"[^\W_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_CONTRACT = re.compile(
    r"(contract|contrat|contrato|contratto|kontrakt)([ _]?(month|name))?|合约|限月"
)
_PAYOUT = re.compile(
    r"divid|dywid|(\b|_)div(s|cash|amt)?(\b|_)|distribution|payout|capital.?gain|ausschuttung|分红|配当"
)
_FACTOR = re.compile(r"adj.*(factor|coef|ratio)|^(price.?|cum\w*)?factor$|facpr|ajexdi|复权因子")
_FILLERS = frozenset({"de", "du", "di", "of", "the", "in", "trade", "obs", "plus", "per", "share"})


def fold(text: str) -> str:
    """Remove case, accents and compatibility forms from a text.

    >>> fold("Najwyższy"), fold("ＣＬÔＴＵＲＥ")
    ('najwyzszy', 'cloture')
    """
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).casefold().replace("ı", "i").replace("ł", "l")
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_ROLES = {word: role for role, words in _VOCABULARY.items() for word in fold(words).split()}
# English names also come as one word: "bidhigh", "openadj", "lowprice".
_COMPOUNDS = {
    joined: [variant, part]
    for variant in ("adj", "adjusted", "bid", "ask", "mid", "price")
    for part in ("open", "high", "low", "close")
    for joined in (variant + part, part + variant)
}
# Alone, these abbreviations are tickers.
_COMPOUNDS |= {
    short + price: [part]
    for part, shorts in (
        ("open", "op opn"),
        ("high", "hi hgh"),
        ("low", "lo lw"),
        ("close", "cl cls clsg"),
    )
    for short in shorts.split()
    for price in ("px", "prc", "pric", "price")
}
# Chinese, Japanese and Korean names join their words without spaces.
_JOINED = [word for word in _ROLES if word >= "\u1100"]


@dataclass(frozen=True)
class NameInfo:
    role: Role | None = None
    remainder: str = ""
    """What else the name says, which may be a symbol."""
    mentions_time: bool = False
    """Whether any word speaks of time, as in "Open time"."""
    roles: frozenset[Role] = frozenset()
    """The roles of all its words. "Bid low" has two."""


def names_split(name: str) -> bool:
    """Whether the name is that of a column of stock splits.

    >>> names_split("8. split coefficient"), names_split("Split-adjusted close")
    (True, False)
    """
    return "split" in fold(name) and parse_name(name).roles <= {Role.OTHER, Role.LABEL}


def names_payout(name: str) -> bool:
    """Whether the name is that of a column of cash that is paid for each share.

    >>> [names_payout(name) for name in ("7. dividend amount", "divCash", "Dividend yield")]
    [True, True, False]
    """
    return bool(_PAYOUT.search(fold(name))) and not re.search("yield|rend|date|%", fold(name))


def names_factor(name: str) -> bool:
    """Whether the name is that of a column of factors that adjust the prices."""
    return bool(_FACTOR.search(fold(name)))


def names_contract(name: str) -> bool:
    """Whether the name plainly says "contract"."""
    return bool(_CONTRACT.fullmatch(fold(name).strip("<> ")))


@lru_cache(maxsize=1024)
def parse_name(name: str) -> NameInfo:
    """Split a column's name into the roles of its known words, and the remainder.

    >>> [parse_name(name).role.name for name in ("5. adjusted close", "<CLOSE>", "Prev Close")]
    ['ADJUSTED', 'CLOSE', 'OTHER']
    >>> parse_name("BRK-B.Close (USD)").remainder
    'BRK-B'
    """
    roles = {Role.OTHER} if "%" in name and "(%" not in name else set()

    def drop_known(word: re.Match[str]) -> str:
        whole = fold(word[0])
        parts = [whole] if whole in _ROLES else fold(_CAMEL.sub(" ", word[0])).split()
        parts = _COMPOUNDS.get(whole, parts).copy()
        if not whole.isascii():
            parts += [known for known in _JOINED if known in whole]
        found = {_ROLES[part] for part in parts if part in _ROLES}
        roles.update(found)
        return "" if found or whole in _FILLERS else word[0]

    name = unicodedata.normalize("NFKC", name[:200])
    rest = _WORD.sub(drop_known, _UNITS.sub("", name))
    rest = re.sub(r"^\d\. ", "", rest).strip(" ._-/:*<>()',\t")
    # Brackets hold a unit, unless they say which price: "Close (adjusted)".
    bracketed = _WORD.findall(fold(" ".join(_UNITS.findall(name))))
    roles |= {_ROLES[word] for word in bracketed if _ROLES.get(word) in _WHICH_PRICE}
    if rest in LETTERS and roles & {Role.BID, Role.ASK, Role.MID}:  # As in "bid_o".
        roles.add(_ROLES[LETTERS[rest]])
        rest = ""
    role = min(roles, key=lambda role: role.value, default=None)
    return NameInfo(role, rest, Role.TIME in roles, frozenset(roles))
