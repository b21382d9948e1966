"""Which column holds what. Each role lists the names that shops use, likeliest first."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from sim.model.errors import InputError, suggestion
from sim.retail.read.numerals import names_money

IGNORED = "none"
_UNITS = re.compile(
    r"(in)?(eur|usd|gbp|cny|rmb|chf|pence|cents?|kg|pcs|packs|units|days|pct|percent|ttc|brutto"
    r"|incl?(vat|tax))$"
)
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_SUM_OF = re.compile(r"(?i)^(?:sum of|summe von|somme de) (.+)|^sum\((.+)\)$")
# A column named after its table, as in Sales[Item], sales.item or Order Lines/Product.
_IN_BRACKETS = re.compile(r"[^\[\]]*[^\s\[\]]\[(.+)\]")
_AFTER_TABLE = re.compile(r"([^./]{3,})[./]([^./]+)")

_PRODUCT = {
    "store": "store storeid storeno storenumber storenbr storecode shop shopid branch branchid "
    "outlet site storename shopname location filiale markt magasin tienda 门店 门店编码 店铺 "
    "门店名称 filialnr 店舗 店舗名 店舗コード 매장 매장명 점포 점포명 지점 門市",
    "item": "item itemid itemcode itemno itemnumber itemnbr sku skuid skucode productid "
    "productcode productno productnumber stockcode articleno articlenumber articleid plu ean gtin "
    "upc barcode product article code artikelnummer artikelnr artikel produit producto articulo "
    "artnr codearticle codeproduit lineitemsku 单品编码 商品编码 商品条码 条码 货号 商品 "
    "артикул товар menuitem productvariantsku variantsku articolo prodotto produto produkt "
    "uniqueid 商品コード janコード 品番 상품코드 품목코드 바코드 상품 품목",
    "name": "itemname productname articlename name description itemdescription "
    "productdescription product article bezeichnung artikelname libelle 单品名称 商品名称 品名 "
    "itemdesc lineitemname producttitle artikelbezeichnung designation fullproductname "
    "menuitemname produktname beschreibung omschrijving descripcion descrizione "
    "商品名 品目 メニュー 상품명 품목명 제품명 품명 메뉴 메뉴명 商品名稱 菜品 наименование "
    "название nazwa nazev ürün ürünadı προϊόν περιγραφή מוצר الصنف المنتج สินค้า",
    "variant": "variant variation variantname variationname varianttitle productvarianttitle "
    "pricepointname variante size",
}
_QUANTITY = (
    "units quantity qty unitssold quantitysold qtysold soldunits soldqty salesunits salesqty "
    "salesquantity unitsales count pieces packs menge anzahl stuck quantite cantidad aantal "
    "销量 数量 销售数量 количество qte lineitemquantity netquantity "
    "netitemssold itemssold itemqty productquantity quantita quantidade antal ilosc "
    "販売数 販売数量 売上数 売上数量 個数 点数 수량 판매수량 판매량 數量 銷量 銷售數量 "
    "売上点数 販売点数 份数 колво mnozstvi adet miktar ποσότητα כמות الكمية จำนวน"
)
_PRICE = (
    "unitprice price saleprice salesprice sellingprice sellprice priceperunit pricepaid preis "
    "einzelpreis prix prixunitaire precio prijs 销售单价 单价 售价 价格 цена vkpreis "
    "verkaufspreis pu lineitemprice itemprice productprice priceeach prezzo preco pris cena "
    "単価 販売単価 価格 売価 단가 판매단가 판매가 가격 單價 售價 税込単価 販売価格 fiyat τιμή "
    "מחיר السعر ราคา"
)
_DISCOUNT = (
    "discount discountrate discountpercentage discountamount markdownpercentage rabatt remise "
    "descuento korting 折扣 скидка percentoff off 値引 値引き 割引 할인"
)


class Layout(NamedTuple):
    """One kind of file: its roles, and the keys under which a user names its columns."""

    kind: str
    key: str
    roles: Mapping[str, str]


SALES = Layout(
    "sales",
    "columns",
    {
        "date": "date saledate salesdate transactiondate businessdate invoicedate orderdate "
        "receiptdate dateofsale datetime timestamp soldat dt datum fecha data 销售日期 日期 дата "
        "transdate createdat belegdatum bondatum sentdate 日付 売上日 販売日 取引日 日時 取引日時 "
        "일자 날짜 판매일 판매일자 거래일 일시 영업일 영업일자 売上日付 営業日 tarih ημερομηνία "
        "תאריך التاريخ วันที่ ds day",
        "time": "time saletime transactiontime timeofday hour hourofday timestamp datetime "
        "uhrzeit zeit heure hora tijd 扫码销售时间 销售时间 时间 время 時刻 時間 시간 시각",
        "zone": "timezone tz",
        **_PRODUCT,
        "units": _QUANTITY + " hourlysale hourlysales dailysales sold sales saleamount "
        "weight netweight gewicht poids y",
        "price": _PRICE + " retailprice grossprice netprice avgprice averageprice",
        "regular_price": "regularprice listprice fullprice originalprice normalprice baseprice "
        "normalpreis 原价",
        "revenue": "revenue linetotal finalprice total totalprice salesvalue turnover "
        "amount salesamount "
        "sales value umsatz betrag montant importe 销售额 金额 netsales grosssales extprice "
        "extendedprice gesamtpreis 实收金额 销售金额 "
        "totalsales totalamount takings subtotal 金額 売上 売上金額 금액 매출 매출액 판매금액 "
        "실매출액",
        "markdown": "markdown markeddown ismarkdown markdownflag marked reduced discounted "
        "isdiscounted discountflag stickered clearance promo promotion onpromotion reduziert "
        "是否打折销售 是否打折",
        "discount": _DISCOUNT + " discounts",
        "hours_out": "hoursout hoursoutofstock outofstockhours stockouthours hoursstockout "
        "ooshours hoursoos hourssoldout soldouthours stockhour622cnt 缺货时长",
        "stockout": "stockout hourlystockout outofstock oos soldout isstockout stockoutflag "
        "ausverkauft rupture 缺货 是否缺货",
        "stock": "closingstock endstock stockleft endinginventory",
        "type": "saletype salestype transactiontype linetype eventtype type typ 销售类型",
        "returned": "return isreturn returnflag refund isrefund",
        "void": "void voided isvoid isvoided voidflag cancelled canceled iscancelled iscanceled "
        "cancelledat canceledat deleted storno storniert annule anulado voidreason cancelreason",
        "status": "financialstatus orderstatus salestatus transactionstatus status paymentstatus",
    },
)
STOCK = Layout(
    "stock",
    "columns",
    {
        **_PRODUCT,
        "expiry": "expiry expirydate expires expireson expiration expirationdate expdate sellby "
        "sellbydate useby usebydate bestbefore bestbeforedate lastday mhd ablaufdatum dlc "
        "caducidad 到期日 到期日期 有效期至 賞味期限 消費期限 유통기한 소비기한 "
        "daysleft daysremaining daystoexpiry daysuntilexpiry expiresin",
        "units": "onhand unitsonhand qtyonhand quantityonhand onhandqty stock instock stockonhand "
        f"stockqty qtyinstock soh bestand qteenstock 库存 库存数量 在庫 在庫数 재고 재고수량 "
        f"{_QUANTITY}",
        "discount": f"discountinforce currentdiscount {_DISCOUNT} markdown markeddown "
        "reduced reduction stickered reduziert",
        "on_order": "onorder unitsonorder qtyonorder quantityonorder onorderqty orderedqty ordered "
        "intransit incoming bestellt encommande 在途",
        "due": "due duedate whendue dueon deliverydate delivery arrives eta lieferdatum 到货日期 "
        "liefertermin datedelivraison",
        "counted": "countdate stockdate snapshotdate asof date datum 盘点日期 日期",
    },
)
CATALOGUE = Layout(
    "catalogue",
    "catalogue_columns",
    {
        **_PRODUCT,
        "shelf_life": "shelflife productshelflife life lifetime haltbarkeit 保质期",
        "unit_cost": "unitcost costsorder cost costprice purchaseprice wholesaleprice "
        "einkaufspreis ekpreis ek prixdachat casecost costpercase 进价 成本 批发价格",
        "lead_time": "leadtime supplyleadtime lieferzeit 提前期",
        "case_size": "casesize supplycasesize casepack packsize unitspercase case gebinde 箱规 "
        "vpe colisage",
        "order_days": "orderdays supplyorderdays bestelltage joursdecommande",
        "min_order": "minorder minimumorder supplyminorder moq minimumorderquantity mindestmenge",
        "capacity": "capacity supplycapacity maxorder",
        "price": f"productprice regularprice listprice retailprice {_PRICE}",
        "waste_cost": "wastecost costswaste disposalcost",
        "holding_cost": "holdingcost costsholding",
        "shortage_cost": "shortagecost costsshortage",
        "discounts": "discounts markdowndiscounts",
        "price_ending": "priceending markdownpriceending",
        "review_hours": "reviewhours markdownreviewhours",
        "like": "like startslike sellslike similarto likeitem",
        "supplier": "supplier suppliername vendor vendorname wholesaler lieferant fournisseur "
        "proveedor 供应商 仕入先",
        "availability": "availability servicelevel fillrate targetavailability verfugbarkeit",
        "exclude": "exclude excluded ignore ignored",
    },
)


def plain(text: str) -> str:
    """Letters and digits alone, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@cache
def _words(vocabulary: str) -> list[str]:
    return list(map(plain, vocabulary.split()))


def is_known(word: str) -> bool:
    """Whether this is a header of some kind of file."""
    names = (each for layout in (SALES, STOCK, CATALOGUE) for each in layout.roles.values())
    return any(plain(word) in _words(each) for each in names)


def _spellings(headers: Sequence[str]) -> list[set[str]]:
    """For each header, the plain names that it may go by."""
    headers = [unicodedata.normalize("NFKC", header) for header in headers]
    bracketed = [_IN_BRACKETS.fullmatch(header) for header in headers]
    by_table = sum(map(bool, bracketed)) > max(1, sum(map(bool, headers)) / 2)
    dotted = [_AFTER_TABLE.fullmatch(header) for header in headers]
    tables = Counter(each[1] for each in dotted if each)
    found = []
    for header, inside, after in zip(headers, bracketed, dotted, strict=True):
        own = inside[1] if inside and by_table else header
        own = after[2] if after and tables[after[1]] > 1 else own
        own = summed[1] or summed[2] if (summed := _SUM_OF.match(own)) else own
        bare = plain(_BRACKETS.sub("", own))
        found.append({plain(header), plain(own), bare, _UNITS.sub("", bare)} - {""})
    return found


def find_named(headers: Sequence[str], name: str) -> list[int]:
    """The columns that a user's name picks: exactly if any, else as loosely as needed."""
    for same in (str.strip, plain):
        if found := [at for at, each in enumerate(headers) if same(each) == same(name) != ""]:
            return found
    return [at for at, names in enumerate(_spellings(headers)) if plain(name) in names]


def match(
    headers: Sequence[str],
    layout: Layout,
    named: Mapping[str, str],
    fits: Callable[[str, int], bool] = lambda role, at: True,
) -> dict[str, list[int]]:
    """For each role found, the columns with the best claim to it. No column has two roles.

    `fits` says whether a column's values allow it a role.
    """
    found = {r: find_named(headers, name) for r, name in named.items() if name != IGNORED}
    found = {role: columns for role, columns in found.items() if columns}
    by_name: dict[str, list[int]] = {}
    for at, names in enumerate(_spellings(headers)):
        for name in names:
            by_name.setdefault(name, []).append(at)
    for role, vocabulary in layout.roles.items():
        taken = {at for columns in found.values() for at in columns}
        if role == "units":  # "Sales ($)" counts money.
            taken |= {at for at, header in enumerate(headers) if names_money(header)}
        for name in () if role in named else _words(vocabulary):
            if claims := [at for at in by_name.get(name, ()) if at not in taken and fits(role, at)]:
                found[role] = [at for at in claims if plain(headers[at]) == name] or claims
                break
    if "item" not in found and "name" in found:
        found["item"] = found.pop("name")
    return found


def named_columns(layout: Layout, named: Mapping[str, object] | None) -> dict[str, str]:
    """The user's `columns.*`, checked, less those left at null."""
    for role in named or {}:
        if role not in layout.roles:
            raise InputError(
                f"Unknown key {layout.key}.{role}. A {layout.kind} file's columns are "
                f"{', '.join(layout.roles)}.{suggestion(role, layout.roles)}"
            )
    return {role: str(name) for role, name in (named or {}).items() if name is not None}
