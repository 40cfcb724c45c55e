import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.*;
import javax.crypto.Cipher;
import javax.crypto.KeyGenerator;
import javax.crypto.spec.*;

/** Seals packets as a TMP in Java would. Java has no SM4, so the openssl program does that. */
public class Seal {
    // The cipher, the key's form, the IV, the armour, the character set and the MD5's case.
    static final String[] CONVENTIONS = {
        "SM4 ascii none base64 UTF-8 upper", "SM4 ascii none base64-crlf UTF-8 upper",
        "SM4 ascii none base64 GBK upper", "SM4 ascii none hex-lower UTF-8 lower",
        "SM4 hex none hex-upper UTF-8 upper", "SM4 base64 none base64 UTF-8 upper",
        "SM4 ascii zero base64 UTF-8 upper", "SM4 hex key hex-lower UTF-8 upper",
        "SM4 ascii 16-bytes-of-iv.. base64 UTF-8 upper", "AES ascii none base64 GBK upper",
        "AES ascii key hex-upper UTF-8 upper", "AES sha1prng none hex-upper UTF-8 upper",
    };
    static final Map<String, String> SECRETS = Map.of(
        "ascii", "valley-2026-rain", "hex", "00112233445566778899aabbccddeeff",
        "base64", "ESIzRFVmd4iZqrvM3e7/AA==", "sha1prng", "any words at all");
    static final String XML = "<?xml version='1.0' encoding='%s'?><root><public>"
        + "<requestId>00012026071502100000000001</requestId><infoType>33010</infoType>"
        + "<sendTime>20260715021000</sendTime></public><!-- \u66b4\u96e8 --></root>";
    static final HexFormat HEX = HexFormat.of();

    public static void main(String[] arguments) throws Exception {
        var out = new PrintStream(System.out, true, "UTF-8");
        for (String each : CONVENTIONS) {
            String[] it = each.split(" ");
            String secret = SECRETS.get(it[1]), xml = XML.formatted(it[4]);
            byte[] key = key(it[1], secret), plain = xml.getBytes(it[4]);
            byte[] iv = switch (it[2]) {
                case "none" -> null;
                case "zero" -> new byte[16];
                case "key" -> key;
                default -> it[2].getBytes(US_ASCII);
            };
            boolean isSm4 = it[0].equals("SM4");
            String md5 = HEX.formatHex(MessageDigest.getInstance("MD5").digest(plain));
            byte[] rest = ("0001020133010" + (isSm4 ? "11" : "21")
                + (it[5].equals("upper") ? md5.toUpperCase() : md5)
                + armoured(it[3], isSm4 ? sm4(key, iv, plain) : aes(key, iv, plain))).getBytes(US_ASCII);
            byte[] packet = ByteBuffer.allocate(4 + rest.length).putInt(4 + rest.length).put(rest).array();
            out.println(("{`cipher`: `%s`, `key_form`: `%s`, `secret`: `%s`, `iv`: %s, `armour`: `%s`, "
                + "`charset`: `%s`, `digest_case`: `%s`, `info_type`: `33010`, `xml`: `%s`, `packet_hex`: `%s`}")
                .formatted(it[0], it[1], secret, iv == null ? "null" : "`" + it[2] + "`", it[3], it[4],
                    it[5], xml, HEX.formatHex(packet)).replace('`', '"'));
        }
    }

    static byte[] key(String form, String secret) throws Exception {
        if (form.equals("hex")) return HEX.parseHex(secret);
        if (form.equals("base64")) return Base64.getDecoder().decode(secret);
        if (form.equals("ascii")) return secret.getBytes(US_ASCII);
        var random = SecureRandom.getInstance("SHA1PRNG");
        random.setSeed(secret.getBytes(US_ASCII));
        var generator = KeyGenerator.getInstance("AES");
        generator.init(128, random);
        return generator.generateKey().getEncoded();
    }

    static byte[] aes(byte[] key, byte[] iv, byte[] plain) throws Exception {
        var cipher = Cipher.getInstance(iv == null ? "AES/ECB/PKCS5Padding" : "AES/CBC/PKCS5Padding");
        cipher.init(Cipher.ENCRYPT_MODE, new SecretKeySpec(key, "AES"), iv == null ? null : new IvParameterSpec(iv));
        return cipher.doFinal(plain);
    }

    static byte[] sm4(byte[] key, byte[] iv, byte[] plain) throws Exception {
        String mode = iv == null ? "-sm4-ecb" : "-sm4-cbc -iv " + HEX.formatHex(iv);
        var openssl = new ProcessBuilder(("openssl enc " + mode + " -K " + HEX.formatHex(key)).split(" ")).start();
        try (var input = openssl.getOutputStream()) {
            input.write(plain);
        }
        return openssl.getInputStream().readAllBytes();
    }

    static String armoured(String armour, byte[] sealed) {
        return switch (armour) {
            case "base64" -> Base64.getEncoder().encodeToString(sealed);
            case "base64-crlf" -> Base64.getMimeEncoder().encodeToString(sealed);
            case "hex-lower" -> HEX.formatHex(sealed);
            default -> HEX.formatHex(sealed).toUpperCase();
        };
    }
}
