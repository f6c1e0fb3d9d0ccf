"""What the words in a database's names, comments, units and value tables mean, in English and Chinese."""

import re
import unicodedata
from functools import lru_cache

# A term, then the words for it. A word that stands under several terms means all of them.
_WORDS = {
    "voltage": "v u volt volts voltage voltages vol vlt mv vbat vbatt ubat ubatt vpack vcell ucell cv vmax vmin umax "
    "umin cvl vout uout dianya 电压 总压",
    "current": "i cur curr current amp amps amperage ibat ibatt ipack imax ccl dcl iout dianliu 电流",
    "temperature": "t temp temps temperature temperatures tmp therm thermistor ntc ct tmax tmin tcell wendu 温度",
    "power": "p pwr power pow sop 功率",
    "insulation": "insulation insul ins isolation iso riso 绝缘",
    "soc": "soc rsoc 荷电状态 剩余电量 电量",
    "soh": "soh 健康",
    "cell": "cell cells cel brick single vcell ucell tcell cv ct 单体 电芯 单节",
    "pack": "pack packs bat batt battery total sum sys system stack vbat vbatt ubat ubatt vpack ibat ibatt ipack "
    "电池 总 总压 系统",
    "max": "max maximum high highest hi vmax umax tmax imax 最高 最大",
    "min": "min minimum low lowest lo vmin umin tmin 最低 最小",
    "mean": "avg avrg ave aver average mean 平均",
    "limit": "limit lim lmt limits allow allowed allowable permitted avail available ccl dcl cvl sop "
    "限值 限制 允许 可用",
    "command": "cmd command commanded req request requested demand target set setpoint 需求 请求 指令 目标 设定",
    "control": "control ctrl enable enabled permit permits 控制 使能",
    "charge": "charge charging chg chrg cha ccl cvl regen 充电 回馈 回充",
    "discharge": "discharge discharging dischg dischrg disch dchg dchrg dsg dis dcl 放电",
    "output": "output out vout uout iout charger obc 输出 充电机",
    "positive": "pos positive plus 正",
    "negative": "neg negative minus 负",
    "position": "no nr num number id idx index pos position loc location probe sensor 编号 序号 位置 号 探针",
    "page": "page frame mux multiplexer seq 帧 页",
    "module": "module modules mod csc bmu cmu slave group 模组 模块 从控 箱",
    "count": "count cnt counter qty 数量 个数 总数 串数 次数 计数",
    "state": "state status st sts stat 状态",
    "main": "hv work working operating operation run 工作 运行 高压",
    "code": "code dtc 码 代码",
    "serial": "sn serial vin 序列号",
    "name": "name 名称",
    "length": "length len 长度",
    "level": "level lvl 等级 级别",
    "fault": "fault faults flt error err fail failed failure alarm alarms alm alert abnormal trouble timeout mismatch "
    "lost stuck wont overheat overheated overtemp overvolt overvoltage overcurrent overtemperature undervolt "
    "undervoltage undertemp undertemperature over under ov uv ot ut oc too hot imbalance "
    "故障 报警 告警 错误 异常 失效 超时 过压 欠压 过流 过温 欠温 过高 过低 过大 过充 过放",
    "warning": "warn warning warnings caution minor general 警告 预警 轻微 一般",
    "critical": "critical serious severe fatal protect protection prot trip tripped short welded weld fire smoke "
    "runaway emergency 严重 致命 保护 短路 粘连 烟雾 火灾 热失控",
    "harmless": "ok free clear reset ack mask reserved rsv spare unused 保留 预留 复位 清除",
    "spread": "spread diff delta difference deviation 压差 温差",
    # Something other than the battery's own present reading.
    "other": "link bus aux lv supply input ac grid mains motor inverter inv dcdc heater heat mos mosfet fet pcb board "
    "ambient coolant inlet outlet connector socket plug relay contactor precharge fan pump shunt balance balancing "
    "rated nominal design threshold cutoff open ocv raw start end time capacity energy remaining full cycle "
    "额定 标称 母线 输入 交流 电机 加热 环境 继电器 接触器 预充 均衡 容量 能量 阈值 时间 插座",
    "": "bms value val actual act inst instant present meas measured real info data dc of the resistance res r is "
    "当前 实际 值 电阻 阻值",
}
_PHRASES = {"state of charge": "soc", "state of health": "soh", "so c": "soc", "so h": "soh", "dis charge": "discharge"}
_UNITS = {
    "voltage": "v mv kv volt volts vdc 伏 伏特 毫伏",
    "current": "a ma amp amps ampere adc 安 安培 毫安",
    "temperature": "°c c degc deg celsius k °f degf 度 摄氏度",
    "power": "w kw 瓦 千瓦",
    "insulation": "ω kω mω ohm kohm mohm 欧 千欧 兆欧",
    "percent": "% percent pct",
}
UNKNOWN = "?"

_TERMS: dict[str, set[str]] = {}
for _term, _words in _WORDS.items():
    for _word in _words.split():
        _TERMS.setdefault(_word, set()).add(_term)

_CHINESE = "|".join(sorted((word for word in _TERMS if not word.isascii()), key=len, reverse=True))
# "MaxCellVolt", "BMS_SOCValue", "cell_12": a capital starts a word, unless it is one of a run.
_LATIN = r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+"
_LONG_WORDS = "|".join(sorted((word for word in _TERMS if word.isascii() and len(word) > 2), key=len, reverse=True))


def _parts(word: str) -> list[str]:
    """The known words that "maxcellvolt" is run together from."""
    parts = [] if word in _TERMS else re.findall(_LONG_WORDS, word)
    return parts if "".join(parts) == word else [word]


@lru_cache(maxsize=4096)
def terms_of(text: str) -> frozenset[str]:
    spaced = f" {' '.join(re.findall(_LATIN, text)).lower()} "
    for phrase, word in _PHRASES.items():
        spaced = spaced.replace(f" {phrase} ", f" {word} ")
    words = [part for word in spaced.split() for part in _parts(word)] + re.findall(_CHINESE, text)
    return frozenset(term for word in words for term in _TERMS.get(word, {UNKNOWN}) if term)


def measure_of(unit: str) -> str | None:
    """What a unit measures: None without one, and UNKNOWN for one that no role has."""
    spelling = unicodedata.normalize("NFKC", unit).lower().replace(" ", "")
    if spelling in ("", "-", "/", "none", "n/a", "bit"):
        return None
    return next((measure for measure, units in _UNITS.items() if spelling in units.split()), UNKNOWN)


def _pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


# For the names in a value table.
INVALID_LABEL = _pattern(r"^(invalid|sna|n/?a|(signal )?(not[ _]|un)available)( value)?$|无效")
QUIET_LABEL = _pattern(
    r"^(none|no|ok|normal|clear(ed)?|inactive|false|off|good|reserved|undefined)$|^(no|not)[ _]|正常|^无|^未|保留|预留"
)
# For a current's comment.
POSITIVE_IS_CHARGE = _pattern(
    r"(positive|\+)[ =:]+((is|when|while|for|means|during|on) )?charg|(?<!dis)charg\w*[ =]+(is )?positive"
    r"|negative[ =:]+((is|when|while|for|means|during|on) )?discharg"
    r"|充电(电流|时)?为正|放电(电流|时)?为负|正值?(为|表示)充电"
)
OFF_LABEL = _pattern(r"\b(off|stop(ped)?|disabled?|sleep|finished|paused?)\b|关闭|停止|禁止|休眠|暂停")
