<?xml version="1.0" encoding="utf-8"?>
<sspaceex xmlns="http://www-verimag.imag.fr/xml-namespaces/sspaceex" version="0.2" math="SpaceEx">
  <component id="room">
    <param name="T" type="real" dynamics="any" />
    <param name="loss" type="real" dynamics="const" />
    <param name="draught" type="real" dynamics="any" controlled="false" />
    <location id="1" name="heating">
      <invariant>T &lt;= 22 &amp; -0.2 &lt;= draught &lt;= 0.2</invariant>
      <flow>T' == loss*(30 - T) + draught</flow>
    </location>
    <location id="2" name="idle">
      <invariant>T &gt;= 18 &amp; -0.2 &lt;= draught &lt;= 0.2</invariant>
      <flow>T' == loss*(10 - T) + draught</flow>
    </location>
    <transition source="1" target="2">
      <guard>T &gt;= 21</guard>
    </transition>
    <transition source="2" target="1">
      <guard>T &lt;= 19</guard>
    </transition>
  </component>
</sspaceex>
